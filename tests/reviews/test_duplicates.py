"""Which findings of one review are joined."""

import pytest

from bellpull.reviews import duplicates
from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.duplicates import without_duplicates
from bellpull.reviews.memory.likeness import is_said_twice
from bellpull.store.findings import Finding, Fix, Replacement

TEXT = "An empty list makes this divide by zero."


def found(text=TEXT, **changes):
    return PlacedFinding(Finding(**{"text": text, "path": "a.py", "line": 3} | changes))


def fix(text, description=""):
    return Fix(replacements=[Replacement(text=text)], description=description)


@pytest.mark.parametrize(
    ("one", "other", "code", "expected"),
    [
        (TEXT, TEXT.upper(), "", True),
        ("This can divide by zero.", "This may divide by zero.", "", True),
        ("Empty `prices` divide by zero.", "It is a `ZeroDivisionError` if empty.", "len(prices)", True),
        ("Empty `prices` divide by zero.", "It divides by zero if empty.", None, True),
        ("It divides by zero if empty.", "Empty `prices` divide by zero.", None, True),
        ("Empty list: zero division here.", "Zero division here: empty list.", "", True),
        ("Divides by zero here.", "Dividing by zeros here.", "", True),
        ("Divides by zero in this case", "Dividing by zeros in this cases", "", True),
        ("Unused a", "Unused b", "", False),
        ("Argument 1 has wrong type str", "Argument 2 has wrong type int", "f(a, b)", False),
        ("`a.b` imported but unused", "`a.c` is imported but unused", "from a import b, c", False),
        ("`os` imported but unused", "`sys` is imported but unused", None, False),
        (TEXT, "Floats lose cents.", "", False),
    ],
)
def test_a_rewording_is_one_fault_and_a_filled_in_form_is_two(one, other, code, expected):
    assert is_said_twice(("", one), ("", other), code) == expected


@pytest.mark.parametrize("elsewhere", [{"line": 4}, {"path": "b.py"}, {"side": "old"}])
def test_only_findings_on_one_line_are_joined(elsewhere):
    assert list(without_duplicates([found(), found(), found(**elsewhere)])) == [0, 2]


def test_without_a_line_only_the_same_words_are_joined():
    findings = [found(line=None), found(f"{TEXT} Really.", line=None), found(line=None)]
    assert list(without_duplicates(findings)) == [0, 1]


def test_each_fix_and_each_wording_is_kept_once():
    again = found(f"{TEXT} Really.", fixes=[fix("a", "Again"), fix("b")])
    (kept,) = without_duplicates([found(fixes=[fix("a")]), again, again, found()]).values()
    assert (kept.finding.fixes, kept.finding.other_texts) == ((fix("a"), fix("b")), (again.finding.text,))


def test_what_a_thread_has_no_room_for_stays_a_finding(monkeypatch):
    assert list(without_duplicates([found(fixes=[fix(str(each))]) for each in range(10)])) == [0, 9]
    assert list(without_duplicates([found(TEXT + " So." * each) for each in range(7)])) == [0, 6]
    monkeypatch.setattr(duplicates, "_MAX_COMPARISONS", 2)
    assert list(without_duplicates([found()] * 4)) == [0, 3]
