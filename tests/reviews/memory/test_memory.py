"""A later review is told what was said, and repeats none of it."""

from unittest.mock import Mock

import pytest

from bellpull.brief.assembly import MAX_GOAL_BYTES
from bellpull.reviews.anchors import place
from bellpull.reviews.memory import repeats
from bellpull.store import review_memory
from bellpull.store.findings import Finding
from bellpull.store.review_memory import PostedFinding, ReviewMemory
from bellpull.store.table import RETENTION
from tests.world.reviews.posted import MR, finding, push
from tests.world.reviews.rounds import CODE, EMPTY, PATH, Rounds, at, is_resolved, reply
from tests.world.world import CONFIG, SHOP

SWALLOWS = finding("This swallows every error.", 9, PATH)
OFF_DIFF = finding("The README promises a median.", 1, "README.md")
MOVED = "import os\n\n\n" + CODE
FIXED = CODE.replace("/ len(prices)", "/ (len(prices) or 1)")


@pytest.fixture
def rounds(world):
    return Rounds(world)


@pytest.fixture
def reviewed(rounds):
    assert rounds.review(EMPTY) == [3]
    return rounds


def test_version_2_is_the_default_and_a_pin_keeps_version_1(world, reviewed):
    assert "findings.json" in reviewed.instructions and "replies.json" not in reviewed.instructions
    world.apply(CONFIG.replace("bellpull-reviewer}", 'bellpull-reviewer, pinned_version_prefix: "1"}'))
    reviewed.start()
    assert reviewed.job.brief["context"]["flow_version"] == "1.0.0"
    assert ".json" not in reviewed.instructions and "earlier findings" not in reviewed.goal


def test_a_teams_own_flow_reviews_and_remembers(world, rounds):
    own = "flows: {audit: {instructions: Audit it., triggers: [mention], review: true}}"
    rounds.review()
    world.apply(CONFIG.replace("code_review/v1", "audit") + own)
    assert rounds.review(EMPTY) == [3] and "You last reviewed" not in rounds.goal
    assert rounds.review(EMPTY) == []
    assert rounds.instructions.startswith("Audit it.") and "check-findings" in rounds.instructions
    assert "Your earlier findings" in rounds.goal and "check(prices)" in rounds.job.brief["context"]["diff"]


def test_it_is_told_its_findings_their_replies_and_what_changed(rounds):
    rounds.review(EMPTY, SWALLOWS, at(16, SWALLOWS), OFF_DIFF)
    rounds.thread(1).reply("That is on purpose.")
    rounds.resolve(rounds.thread(1))
    rounds.push("import os\n" + FIXED)
    rounds.start()
    told = rounds.goal.partition("Your earlier findings and")[2]
    assert f"Unresolved thread {rounds.thread(0).id}:\n> {PATH}, line 3, at the earlier commit" in told
    assert f"Resolved thread {rounds.thread(1).id}:\n> {PATH}, line 10\n" in told
    assert f"Unresolved thread {rounds.thread(2).id}:\n> {PATH}, line 17\n" in told
    assert "(outdated)" in told and "> That is on purpose." in told
    assert "> - README.md, line 1 at" in told and rounds.goal.count(EMPTY["message"]) == 1
    since = told.partition("What has changed since:")[2].partition("The merge request's files")[0]
    assert "> +import os" in since and "+def save" not in since
    assert "your own open findings" in rounds.instructions


def test_a_clean_review_is_remembered_and_an_answer_to_a_question_is_not(rounds):
    rounds.world.ask("@bellpull-reviewer what is this for?", parent=MR)
    rounds.world.answer()
    rounds.review()
    assert "You last reviewed" not in rounds.goal
    rounds.review()
    assert "Nothing was pushed since." in rounds.goal


def test_moved_lines_and_other_words_are_no_new_finding(reviewed):
    reviewed.push(MOVED)
    assert reviewed.review(at(6)) == []
    assert "I left out 1 finding that an earlier" in reviewed.answer and "<details>" not in reviewed.answer
    other_words = at(6, message="This raises `ZeroDivisionError` for a cart without items.")
    other_fault = at(6, message="Floats lose cents here.", code={"value": "float-money"})
    assert reviewed.review(other_fault, other_words) == [6]
    assert "Floats" in reviewed.findings[-1].body and "a cart without items" in reviewed.answer


def test_an_equal_finding_on_an_equal_line_elsewhere_is_new(rounds):
    rounds.review(SWALLOWS)
    rounds.push("\n" * 7 + CODE)  # The first is now where the second was.
    assert rounds.review(at(23, SWALLOWS)) == [23]
    assert rounds.review(at(16, SWALLOWS), at(23, SWALLOWS)) == []
    assert "2 findings" in rounds.answer


def test_a_renamed_file_keeps_its_findings_and_a_copy_does_not(world, reviewed):
    move = {"action": "move", "previous_path": PATH, "file_path": "shop/sums.py", "content": MOVED}
    commit = {"branch": "discounts", "commit_message": "Move", "actions": [move]}
    reviewed.push(CODE, "shop/copy.py")
    assert reviewed.review(at(3, path="shop/copy.py")) == [3]
    world.api("developer").http_post(f"{SHOP}/repository/commits", post_data=commit)
    assert reviewed.review(at(6, path="shop/sums.py")) == []


def test_a_finding_on_a_removed_line_is_not_repeated(world, rounds):
    push(world, {"README.md": "Nothing.\n"})
    removed = finding("The title is lost.", 1, "README.md") | {"side": "old"}
    assert rounds.review(removed) == [-1]
    push(world, {"README.md": "Still\nnothing.\n"})
    assert rounds.review(removed) == []


def test_what_a_person_resolved_or_a_summary_listed_is_not_repeated(rounds):
    rounds.review(EMPTY, OFF_DIFF)
    rounds.resolve(rounds.thread())
    rounds.push(FIXED)
    assert rounds.review(EMPTY, OFF_DIFF) == []
    assert "2 findings" in rounds.answer and "median" not in rounds.answer


def test_a_copied_marker_silences_nothing_and_makes_no_thread_its_own(world, reviewed):
    original = reviewed.findings[0]
    copy = reviewed.comment(original.body)
    world.api("owner").http_delete(f"{MR}/notes/{original.id}")
    world.clock.now += RETENTION + 1
    assert reviewed.review(EMPTY, replies=[reply(copy)]) == [3]
    assert "Your earlier findings" not in reviewed.goal and not is_resolved(copy)


def test_a_thread_outlasts_the_stored_memory(world, reviewed):
    world.clock.now += RETENTION + 1
    reviewed.push(MOVED)
    assert reviewed.review(at(6)) == []


def test_what_was_said_in_an_internal_note_is_neither_told_later_nor_silenced(world, rounds):
    body = {"body": "@bellpull-reviewer review", "internal": True}
    world.api("developer").http_post(f"{MR}/notes", post_data=body)
    world.pump()
    rounds.job, rounds.request = world.job(), world.threads(MR)[-1]
    assert rounds.job.start()
    rounds.finish(EMPTY)
    assert rounds.review(EMPTY) == [3] and EMPTY["message"] not in rounds.goal


def test_it_resolves_its_own_thread_once_that_is_fixed_and_speaks_up_if_the_fault_returns(reviewed):
    own, others = reviewed.thread(), reviewed.comment()
    reviewed.review(replies=[reply(own, "")])
    assert not is_resolved(own) and "nothing was pushed since it was found" in reviewed.answer
    reviewed.push(MOVED)
    reviewed.review(at(6), replies=[reply(own, "")])
    assert not is_resolved(own) and "found it again" in reviewed.answer
    reviewed.push(FIXED)
    reviewed.review(replies=[reply(own, "Fixed."), reply(others, "Fixed.")])
    assert is_resolved(own) and not is_resolved(others) and "no commit was made" in reviewed.answer
    reviewed.push(CODE)
    assert reviewed.review(EMPTY) == [3]


def test_a_failed_look_at_the_changes_costs_a_line(world, reviewed):
    reviewed.push(MOVED)
    world.gitlab.fail("GET", "/repository/compare", status=404)
    reviewed.start()
    assert "[The changes since your last review could not be read" in reviewed.goal


@pytest.mark.slow
def test_a_long_history_fits_the_goal(rounds):
    rounds.push("".join(f"value_{number} = {number}\n" for number in range(3000)))
    many = [finding(f"Fault {line}. " + "Long. " * 500, line, PATH) for line in range(1, 900)]
    assert len(rounds.review(*many)) == 25
    rounds.push("".join(f"value_{number} = {number + number % 2}\n" for number in range(3000)))
    rounds.start()
    assert len(rounds.goal.encode()) <= MAX_GOAL_BYTES
    assert all(part in rounds.goal for part in (rounds.thread(24).id, "Fault 26.", "What has changed since"))


def test_the_oldest_findings_make_room_in_the_row():
    said = [
        PostedFinding(id=f"r:{n}", fingerprint="", path="a", line=n, side="new", text="é" * 400)
        for n in range(999)
    ]
    memory = ReviewMemory.within_a_row({}, said, {f"{n:012}": "r" * 24 for n in range(999)}, ())
    assert 300_000 < len(memory.model_dump_json().encode()) < 380_000 and memory.said[0] == said[0]


def test_a_second_try_knows_the_repeats_that_the_first_knew(world, rounds, monkeypatch):
    rounds.review(OFF_DIFF)
    monkeypatch.setattr(review_memory, "_MAX_BYTES", 1_000)
    world.gitlab.fail("POST", "/draft_notes", status=503)
    rounds.review(*(finding(f"Fault {line}.", line, PATH) for line in range(1, 7)), OFF_DIFF)
    assert "I left out 1 finding" in rounds.answer and "median" not in rounds.answer


def test_findings_are_compared_only_with_those_on_their_lines(monkeypatch):
    text = "".join(f"value = {number}\n" for number in range(300))
    findings = [Finding(text="Wrong.", path="a.py", line=line, end_line=line) for line in range(1, 301)]
    code = repeats.ReviewedCode(None, {"new": lambda _: text}, lambda: True)
    earlier = [
        PostedFinding(id="r:0", fingerprint="", spot=code.track(each), **each.model_dump())
        for each in findings
    ]
    monkeypatch.setattr(repeats, "_likeness_on", compare := Mock(wraps=repeats._likeness_on))
    assert len(repeats.find_repeats(place(findings, None), earlier, code)) == compare.call_count == 300
