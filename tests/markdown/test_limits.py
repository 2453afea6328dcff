import pytest

from bellpull.markdown import (
    MAX_NESTING,
    UNREADABLE,
    fenced,
    find_mentions,
    neutralise,
    too_deep,
    visible_text,
)

PAYLOAD = "@all <!-- secret -->\n\n/close"


@pytest.mark.parametrize("marker", ["> ", "- ", "1. "])
def test_nesting_is_read_up_to_the_limit(marker):
    note = marker * MAX_NESTING + PAYLOAD
    assert not too_deep(note)
    assert visible_text(note) == note.replace("<!-- secret -->", "")


@pytest.mark.parametrize(
    "start",
    [
        *["> " * (MAX_NESTING + 1), "- " * (MAX_NESTING + 1), ">" * 60_000, "<b>" * 20_000],
        *[
            "[" * 500_000 + "]" * 500_000,
            "|a" * 700 + "\n" + "|-" * 700 + "\n" + "a\n" * 700,
            "- a\n" * 60_000,
        ],
    ],
    ids=["quotes", "lists", "markers", "tags", "length", "cells", "items"],
)
def test_nothing_gets_through_past_a_limit(start):
    note = start + PAYLOAD
    assert too_deep(note)
    assert find_mentions(note) == []
    assert visible_text(note) == UNREADABLE
    assert neutralise(note) == fenced(note)


def test_brackets_have_no_limit():
    note = "[" * 5000 + "@bot](u 'secret')" + "]" * 5000
    assert find_mentions(note) == []
    assert visible_text(note) == note.replace(" 'secret'", "")


@pytest.mark.parametrize("odd", ["\ud800", "\0", "&#" + "9" * 5000 + ";", "<p>&#" + "9" * 5000])
def test_what_is_not_a_character_does_no_harm(odd):
    note = f"@bot {odd} <!-- secret -->"
    assert find_mentions(note) == ["bot"]
    assert "secret" not in visible_text(note)
    assert neutralise(note).encode().startswith("@\u2060bot".encode())
