"""What counts as a repeat, and what as news, each condition by itself."""

from types import SimpleNamespace as Fields

import pytest

from bellpull.clients.gitlab.models import Note, Position
from bellpull.domain import User
from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.markers import ReviewMarker
from bellpull.reviews.memory.left_out import Repeat
from bellpull.reviews.memory.new_findings import _standing
from bellpull.reviews.memory.repeats import ReviewedCode, find_repeats, fingerprint
from bellpull.store.findings import Finding, HandedInReview
from bellpull.store.posted_reviews import PostedReview
from bellpull.store.publications import Publication
from bellpull.store.review_memory import PostedFinding
from bellpull.surfaces.gitlab.adapters.silence import has_news

TEXT = "".join(f"name{number} = {number}\n" for number in range(1, 10))
ACCOUNT, PERSON = User(id=1, username="bot"), User(id=2, username="person")


def code(*paths):
    return ReviewedCode(None, {"new": dict.fromkeys(paths, TEXT).get}, lambda: True)


def found(**changes):
    return PlacedFinding(Finding(**{"text": "Wrong.", "path": "a.py", "line": 4, "end_line": 5} | changes))


def said(placed=None, **changes):
    placed = placed or found()
    known = {"id": "r:0", "fingerprint": fingerprint(placed), "spot": code("a.py").track(placed.finding)}
    return PostedFinding(**placed.finding.model_dump() | known | changes)


NO_LINE = {"line": None, "end_line": None}


@pytest.mark.parametrize(
    ("earlier", "now", "is_repeat"),
    [
        ({}, {}, True),
        ({}, {"severity": "info"}, True),
        ({}, {"severity": "error"}, False),
        ({"severity": None}, {"severity": "error"}, True),
        ({}, {"text": "Slow."}, False),
        ({}, {"line": 1, "end_line": 3}, False),
        ({}, {"line": 1, "end_line": 4}, True),
        ({}, {"line": 5, "end_line": None}, True),
        ({}, {"line": 6, "end_line": 6}, False),
        ({}, NO_LINE, False),
        ({}, {"side": "old"}, False),
        ({}, {"path": "copy.py"}, False),
        ({"path": "gone.py"}, {}, True),
        ({"path": "gone.py"}, {"path": "unread.py"}, False),
        ({"spot": None}, {"line": 9, "end_line": 9}, True),
        ({"spot": None}, {"text": "wrong."}, False),
        ({"spot": None, "line": None}, NO_LINE, True),
        ({"spot": None, "line": None}, {"line": 1}, False),
    ],
    ids=str,
)
def test_a_repeat_is_the_same_fault_on_the_same_lines_and_no_more_serious(earlier, now, is_repeat):
    other = found(text="Unrelated.", path=now.get("path", "a.py"), line=1, end_line=9)
    for findings in ([found(**now)], [found(**now), other]):
        assert list(find_repeats(findings, [said(**earlier)], code("a.py", "copy.py"))) == [0] * is_repeat


def test_an_earlier_finding_stands_for_one_finding_only():
    first, second = said(), said(id="r:1")
    assert find_repeats([found()] * 3, [first, second], code("a.py")) == {0: first, 1: second}


def test_it_stands_for_the_most_alike_and_then_the_nearest():
    earlier = said(text="This name is wrong.")
    alike, same = found(text="This name is very wrong."), found(text=earlier.text, line=5)
    assert list(find_repeats([alike, same], [earlier], code("a.py"))) == [1]
    twins = [found(line=line, end_line=line) for line in (1, 5, 9)]
    assert list(find_repeats(twins, [said(spot=None)], code("a.py"))) == [1]


@pytest.mark.parametrize("remembered", [[], [said(severity=None)], [said(severity="info")]])
@pytest.mark.parametrize(
    ("resolved", "by", "stands"),
    [(False, ACCOUNT, True), (True, PERSON, True), (True, None, True), (True, ACCOUNT, False)],
)
def test_a_finding_stands_until_an_account_resolves_its_thread(remembered, resolved, by, stands):
    place = Position(new_path="a.py", new_line=4)
    note = Note(id=1, body="**Error**", author=ACCOUNT, position=place, resolved=resolved, resolved_by=by)
    standing = _standing(remembered, {ReviewMarker("finding", "r", "0"): note}, [ACCOUNT.id])
    expected = (remembered[0].text, remembered[0].severity or "error") if remembered else ("", "error")
    assert [(each.text, each.severity) for each in standing] == [expected] * stands


def test_a_forgotten_finding_whose_thread_has_no_place_does_not_stand():
    note = Note(id=1, body="**Error**", author=ACCOUNT)
    assert _standing([], {ReviewMarker("finding", "r", "0"): note}, []) == []


@pytest.mark.parametrize(
    ("earlier", "severity", "thread", "is_news"),
    [
        ("Wrong.", "error", None, False),
        ("", "error", None, False),
        ("Not right.", "info", None, True),
        ("Wrong.", "error", "resolved", True),
        ("Wrong.", "warning", "resolved", False),
    ],
)
def test_a_guess_is_news_and_so_is_an_error_in_a_resolved_thread(earlier, severity, thread, is_news):
    assert bool(Repeat(found(severity=severity), said(text=earlier), thread).news) == is_news


def test_the_same_words_on_a_rewritten_block_are_news():
    assert Repeat(found(), said(), None, is_rewritten=True).news


REVIEW = HandedInReview(has_findings_file=True)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({}, False),
        ({"publication": Publication(note="I committed.")}, True),
        ({"publication": Publication(note="")}, False),
        ({"action_parts": 1}, True),
        ({"unused": "Not used: `finding.json`."}, True),
        ({"review": None}, True),
        ({"review": PostedReview(thread_ids=["a"])}, True),
        ({"review": PostedReview(listed=1)}, True),
        ({"review": PostedReview(has_news_of_repeats=True)}, True),
        ({"review": PostedReview(has_problems=True)}, True),
        ({"handed_in": HandedInReview()}, True),
        ({"handed_in": None, "answer": "**Nothing new.**\n"}, False),
        ({"handed_in": None, "answer": "Nothing new. X"}, True),
        ({"handed_in": None, "answer": None}, True),
    ],
)
def test_a_push_review_is_silent_only_when_it_is_known_to_have_nothing_to_say(case, expected):
    usual = {"publication": None, "review": PostedReview(repeated=1), "handed_in": REVIEW, "answer": "Fine."}
    run = Fields(id="r", **{"action_parts": 0, "unused": ""} | usual | case)
    finals = {"r": Fields(text=run.answer, unused_files=run.unused)} if run.answer else {}
    assert has_news(Fields(review_of=lambda _: run.handed_in, final_checkpoints=finals), run) == expected
