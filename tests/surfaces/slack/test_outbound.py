import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bellpull.sandbox.slack.blocks import check_blocks, objects
from bellpull.sandbox.slack.pings import notified
from bellpull.surfaces.chat import Content
from bellpull.surfaces.slack.outbound import escape, messages, plain_messages
from bellpull.surfaces.slack.rendering import render

CODE = "#!/usr/bin/env python\n@decorator\nif a < b && c:\n\tsay('<!channel> &amp; @here')"
PINGS = "<!channel> <@U1> <!subteam^S1> @here @everyone &lt;!here&gt; &#64;channel [x](!channel) [y](@U1)"


def blocks_of(markdown):
    return [block for message in messages(markdown) for block in message["blocks"]]


def of_type(kind, markdown):
    return [item for item in objects(blocks_of(markdown)) if item.get("type") == kind]


def text_of(value):
    return "".join(item["text"] for item in objects(value) if isinstance(item.get("text"), str))


def assert_postable(posts):
    for post in posts:
        check_blocks(post.get("blocks", []))
        assert post["text"].strip()
        assert len(post["text"].encode("utf-16-le")) <= 2 * 4000
        assert post["text"].count("```") % 2 == 0
        assert not list(notified(post["text"], post.get("blocks", []), link_names="blocks" in post))


def test_prose_keeps_its_styles_and_links():
    answer = "# Done\n\n**Bold** `a<b>` [docs](https://x.example/?a=1&b=2), https://y.example."
    (prose,) = blocks_of(answer)
    assert [each for each in prose["elements"][0]["elements"] if len(each) > 2] == [
        {"type": "text", "text": "Done", "style": {"bold": True}},
        {"type": "text", "text": "Bold", "style": {"bold": True}},
        {"type": "text", "text": "a<b>", "style": {"code": True}},
        {"type": "link", "text": "docs", "url": "https://x.example/?a=1&b=2"},
        {"type": "link", "text": "https://y.example", "url": "https://y.example"},
    ]


def test_a_short_answer_is_whole_in_the_fallback_text():
    assert [post["text"] for post in messages("It is **fine**: a < b")] == ["It is fine: a &lt; b"]


def test_numbering_carries_on_after_code_and_nested_items():
    (block,) = blocks_of("1. one\n   ```\n   x\n   ```\n1. two\n   - inner\n1. three\n1.\n\nAfter.")
    assert list(map(text_of, block["elements"])) == [
        "1. one",
        "x",
        "2. two\n    • inner\n3. three\n4. \n\nAfter.",
    ]


@pytest.mark.parametrize(("lead", "prefix"), [("", ""), ("- step\n", "  "), ("", "> ")])
def test_code_can_be_copied_unchanged(lead, prefix):
    answer = lead + "\n".join(prefix + line for line in f"```python\n{CODE}\n```".split("\n"))
    assert [text_of(each) for each in of_type("rich_text_preformatted", answer)] == [CODE]
    assert_postable(messages(answer))


def test_the_plain_fallback_escapes_code_as_slack_expects():
    assert plain_messages("```\n@decorator a < b && c") == [
        {"text": "```\n@decorator a &lt; b &amp;&amp; c\n```"}
    ]


@pytest.mark.parametrize(
    "shape", ["{}", "# {}", "- {}", "> {}", "| a |\n|-|\n| {} |", "[{}](https://x.example)"]
)
def test_prose_pings_nobody_in_any_field(shape):
    for posts in (messages(shape.format(PINGS)), plain_messages(shape.format(PINGS))):
        assert_postable(posts)
        assert "everyone" in json.dumps(posts)
        assert not re.search("<[!@]|@(here|channel|everyone)", json.dumps(posts))


def test_a_narrow_table_is_set_in_columns():
    (table,) = of_type("rich_text_preformatted", "ok | type\n-|-\n✅ | `List<int>`\nmaybe | **x**")
    assert text_of(table).split("\n") == ["ok     type", "-----  ---------", "✅     List<int>", "maybe  x"]


def test_a_wide_table_has_a_paragraph_for_each_row_and_keeps_its_links():
    table = f"file | why\n-|-\n[a](https://x.example) | {'w' * 60}\nb | short"
    assert text_of(blocks_of(table)) == f"file: a\nwhy: {'w' * 60}\n\nfile: b\nwhy: short"
    assert [link["url"] for link in of_type("link", table)] == ["https://x.example"]


@pytest.mark.parametrize("rows", [0, 50])
def test_a_long_header_is_said_once(rows):
    assert text_of(blocks_of(f"| {'h' * 300} |\n|-|\n" + "| x |\n" * rows)).count("h") == 300


def test_a_table_whose_cells_would_be_dropped_is_shown_as_written():
    table = "| a |\n|-|\n| `a || b` |"
    assert [text_of(each) for each in of_type("rich_text_preformatted", table)] == [table]


def test_long_code_is_cut_between_lines():
    code = "\n".join(f"line_{number} = a < b" for number in range(3000))
    pieces = [text_of(each) for each in of_type("rich_text_preformatted", f"```\n{code}\n```")]
    assert "".join(pieces) == code
    assert {piece[-1] for piece in pieces[:-1]} == {"\n"}


@pytest.mark.parametrize("unit", ["&", "😀", "> ", "- ", "# h\n", "@here ", "`a` ", "x"])
def test_repetitive_answers_fit(unit):
    answer = unit * (15_000 // len(unit)) + "END"
    for posts in (messages(answer), plain_messages(answer)):
        assert_postable(posts)
        assert "END" in text_of(posts[-1])


def test_an_empty_answer_gives_no_message():
    assert messages(" \n") == plain_messages("") == []


def test_escape_leaves_no_token_and_no_broadcast():
    assert escape("<@U1> & @here, ops@here.example") == "&lt;@U1&gt; &amp; @\u2060here, ops@here.example"


def test_a_token_is_parted_in_prose_and_whole_in_code():
    runs = of_type("text", "<@U1> @HERE `<@U1> @here`")
    assert text_of(runs) == "<\u2060@U1> @\u2060HERE <@U1> @here"


@pytest.mark.parametrize("field", ["text", "progress", "project", "job_url"])
def test_what_a_status_quotes_pings_nobody(field):
    post = render(Content(**{"text": "Working", "run_id": "r1", field: PINGS}))
    assert_postable([post])
    assert escape(PINGS) in text_of(post["blocks"])


def test_slack_is_told_to_find_no_names_in_a_status():
    (section,) = render(Content("Ask @owner"))["blocks"]
    assert section["text"] == {"type": "mrkdwn", "text": "Ask @owner", "verbatim": True}


SHAPES = [
    "{}",
    "## {}",
    "- {}",
    "7. {}",
    "> {}",
    "```\n{}\n```",
    "- a\n  ~~~\n  {}\n  ~~~",
    "| a |\n|-|\n| {} |",
]
FILLERS = ["word ", "a < b && c ", "<!here> @channel ", "😀 ", "**bold** ", "`<@U1>` "]
SECTIONS = st.tuples(st.sampled_from(SHAPES), st.sampled_from(FILLERS), st.sampled_from([0, 3, 60, 900]))


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.lists(SECTIONS, max_size=10))
def test_everything_arrives_in_order_and_within_the_limits(sections):
    answer = "\n\n".join(
        shape.format(f"M{index}A {filler * count}M{index}Z")
        for index, (shape, filler, count) in enumerate(sections)
    )
    marks = [f"M{index}{end}" for index in range(len(sections)) for end in "AZ"]
    rich, plain = messages(answer), plain_messages(answer)
    assert_postable(rich + plain)
    assert re.findall(r"M\d+[AZ]", text_of([post["blocks"] for post in rich])) == marks
    assert re.findall(r"M\d+[AZ]", text_of(plain)) == marks


FRAGMENTS = [
    *"`*_~[]()<>|\\&#@!\n -",
    "```",
    "\n\n",
    "here",
    "<!here>",
    "<@U1>",
    "1. ",
    "\n|-|\n",
    "https://x.example/",
]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=40).map("".join))
def test_any_markup_is_postable(answer):
    assert_postable(messages(answer) + plain_messages(answer))
