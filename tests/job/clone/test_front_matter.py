"""The job's reading of front matter, with PyYAML as the judge."""

import pytest
import yaml

from bellpull.job.clone.front_matter import split_front_matter

VALUES = [
    "Signs a release.",
    "Signs C# code. # A comment",
    "Signs\n  a release.",
    "\n  Signs\n  a release.",
    ">\n  Signs\n  a release: #1.",
    ">- # A comment\n  Signs\n\n  name: other",
    "|+\n  Signs\n  - a release\n  # Twice",
    '"Use when: \\"signing\\" #1 caf\\u00e9\\n" # A comment',
    '"Signs\n  a re\\\n  lease."',
    "'It''s for: #1'",
    "Signs --- twice.\n# A comment",
    "署名する",
    "[Read, \"src/*.{a,b}\", 'x']",
    '\n  - Read\n  - "src/**" # A comment',
    "\n- Read\n- Grep",
]


@pytest.mark.parametrize("value", VALUES)
def test_a_value_has_the_words_that_yaml_gives_it(value):
    written = f"name: sign\ndescription: {value}\nmetadata:\n  description: Other\n"
    expected = yaml.safe_load(written)["description"]
    fields, body = split_front_matter(f"---\n{written}---\n\nSign.\n---\nname: no\n")
    assert fields["description"] == " ".join(
        (", ".join(expected) if type(expected) is list else expected).split()
    )
    assert (fields["name"], body) == ("sign", "Sign.\n---\nname: no")


@pytest.mark.parametrize("value", ["Use when: signing", '"Sign" or "seal"'])
def test_a_sentence_that_is_not_yaml_is_kept_whole(value):
    assert split_front_matter(f"---\ndescription: {value}\n---")[0] == {"description": value}


@pytest.mark.parametrize("text", ["Sign.", "---\nname: sign", "Sign.\n---\nname: sign\n---"])
def test_text_without_front_matter_is_all_body(text):
    assert split_front_matter(text) == ({}, text)
