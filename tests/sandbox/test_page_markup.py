"""Whatever a message or a commit holds, the page gets a small and shallow tree for it."""

import json

import pytest

from bellpull.sandbox.page.markup import fitted, from_markdown, from_plain
from bellpull.sandbox.page.runs import fitted_diff

AS_TYPED = "Shown as it was typed"
HARD_TEXTS = {
    "emphasis": f"{'*' * 1500}a{'*' * 1500}",
    "emphasis in a picture's description": f"![{'*' * 1500}a{'*' * 1500}](b)",
    "strikethrough": f"{'~~a ' * 1000}b{' c~~' * 1000}",
    "a table that is filled up with cells": "|a" * 200 + "\n" + "|-" * 200 + "\n" + "|a\n" * 200,
    "many paragraphs": "a\n\n" * 3000,
    "brackets": "[" * 40_001,
}


@pytest.mark.parametrize("name", HARD_TEXTS)
def test_a_text_that_is_hard_to_draw_is_shown_as_typed(name):
    text, note = from_markdown(HARD_TEXTS[name])
    assert text["children"] == [HARD_TEXTS[name][:40_000]] and AS_TYPED in note["children"][0]


@pytest.mark.parametrize("text", [f"{'*' * 60}a{'*' * 60}", "- a\n" * 1000, f"**a** {'b' * 39_994}"], ids=len)
def test_a_text_just_within_the_limits_is_formatted(text):
    assert AS_TYPED not in json.dumps(from_markdown(text))


def test_suggestions_count_with_the_lines_that_they_replace():
    suggestion, file = "```suggestion:-999+0\n```\n", ["a line"] * 1000
    assert from_markdown(suggestion, lambda above, below: file) == [{"removed": file, "added": []}]
    assert AS_TYPED in json.dumps(from_markdown(suggestion * 6, lambda above, below: file))


@pytest.mark.parametrize("text", ["http://a " * 4000, "a" * 40_001], ids=len)
def test_a_chats_text_has_the_same_limits(text):
    assert AS_TYPED in json.dumps(fitted(from_plain(text), text))


def test_a_fold_holds_what_stands_between_its_tags_and_folds_do_not_nest():
    fold, after = from_markdown("<details><summary>Old</summary>\n\n<details>\n\n</details>\n\nafter")
    assert fold["children"] == [
        {"tag": "summary", "children": ["Old"]},
        {"tag": "p", "children": ["<details>"]},
    ]
    assert after["children"] == ["after"]


def test_a_large_commit_is_shown_in_part():
    diffs = {"wide": f"+{'a' * 499}\n+{'a' * 500}\n", "long": "+a\n" * 2000, "last": "+a\n"}
    shown = fitted_diff({"new_path": path, "diff": diff} for path, diff in diffs.items())
    wide, long = shown["files"]
    assert wide["lines"] == [f"+{'a' * 499}", f"+{'a' * 499}…"]
    assert (len(long["lines"]), shown["left_out"]) == (1998, 3)
