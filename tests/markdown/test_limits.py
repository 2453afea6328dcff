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
    ["> " * (MAX_NESTING + 1), "- " * (MAX_NESTING + 1), "> # a\nb\n" * 1000],
    ids=["quotes", "lists", "steps"],
)
def test_nothing_gets_through_past_a_limit(start):
    note = start + PAYLOAD
    assert too_deep(note)
    assert find_mentions(note) == []
    assert visible_text(note) == UNREADABLE
    assert neutralise(note) == fenced(note) == neutralise(fenced(note))


def test_brackets_have_no_limit():
    note = "[" * 5000 + "@bot](u 'secret')" + "]" * 5000
    assert find_mentions(note) == []
    assert visible_text(note) == note.replace(" 'secret'", "")


def test_text_that_never_settles_is_shown_as_code():
    seen = visible_text("a " + "<" * 20 + "x>" * 20)
    assert seen == fenced("a " + "<" * 15 + "x>" * 15)
