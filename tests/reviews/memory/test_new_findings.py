"""What a review that a push started must not keep to itself, and what it says only once."""

import pytest

from bellpull.store.review_memory import memory_key
from bellpull.store.table import RETENTION
from tests.world.gitlab.automatic import opted_in, posts, runs, wait
from tests.world.reviews.posted import finding, hand_in_review
from tests.world.reviews.rounds import CODE, EMPTY, PATH, Rounds, at

RULE = {"code": {"value": "error-handling"}}
SWALLOWED = finding("The error is swallowed here. Log it before returning.", 9, PATH, "info") | RULE
ADMIN = finding("A permission error now returns the admin's record. Raise it.", 9, PATH, "error") | RULE
ERROR = EMPTY | {"severity": "ERROR"}
STILL_THERE = "is resolved, but I found its error again"


class Pushes(Rounds):
    def __init__(self, world):
        self.world = world
        world.apply(opted_in())

    def review(self, *findings, text=CODE):
        """Returns all that the review posted."""
        before = posts(self.world)
        self.world.clock.now += 1
        self.push(f"{text}# {self.world.clock.now}\n")
        wait(self.world)
        job = self.world.job()
        assert job.start() and hand_in_review(job, findings) == 200
        job.finish("The summary.")
        self.world.drain()
        return "\n".join(post for post in posts(self.world) if post not in before)


@pytest.fixture
def pushes(world):
    return Pushes(world)


def test_a_more_serious_finding_is_never_a_repeat(pushes):
    pushes.review(SWALLOWED)
    changed = CODE.replace("return None", "return read('admin')").replace("read(name)", "read(DIR + name)")
    assert ADMIN["message"] in pushes.review(ADMIN, text=changed) and len(pushes.findings) == 2
    assert pushes.review(ADMIN | {"severity": "WARNING"}, text=changed) == ""


def test_a_guessed_repeat_is_shown_once(pushes):
    pushes.review(EMPTY)
    reworded = at(3, message="This raises `ZeroDivisionError` for a cart without items.")
    assert reworded["message"] in pushes.review(reworded) and len(pushes.findings) == 1
    assert pushes.review(reworded) == ""
    assert "no item" in pushes.review(at(3, message="This raises `ZeroDivisionError` with no item."))


def test_an_error_that_outlasts_its_resolved_thread_gets_a_line_for_each_try_at_a_fix(world, pushes):
    pushes.review(ERROR)
    assert pushes.review(ERROR) == ""
    pushes.resolve(pushes.thread())
    tried = CODE.replace("len(prices)", "max(len(prices), 0)")
    said = pushes.review(ERROR, text=tried)
    assert f"/-/merge_requests/1#note_{pushes.findings[0].id}) on `{PATH}:3` {STILL_THERE}" in said
    assert pushes.review(ERROR, text=tried) == ""
    assert STILL_THERE in pushes.review(ERROR, text=CODE.replace("len(prices)", "abs(len(prices))"))
    assert len(pushes.findings) == 1


def test_a_second_try_at_posting_still_has_the_news(world, pushes):
    pushes.review(ERROR)
    pushes.resolve(pushes.thread())
    world.gitlab.fail("GET", "/draft_notes", status=503)
    assert STILL_THERE in pushes.review(ERROR)
    assert 503 in [call.status for call in world.gitlab.calls]


def test_a_warning_that_a_person_resolved_stays_silent(pushes):
    pushes.review(EMPTY)
    pushes.resolve(pushes.thread())
    assert pushes.review(EMPTY) == ""


@pytest.mark.parametrize("memory", ["without severities", "forgotten"])
def test_a_thread_gives_the_severity_that_the_memory_lacks(world, pushes, memory):
    listed = finding("The README promises a median.", 1, "README.md", "error")
    pushes.review(EMPTY, listed)
    memories, key = world.services.store.review_memories, memory_key(runs(world)[0].launch)
    if memory == "forgotten":
        world.clock.now += RETENTION + 1
    else:
        stored = memories.get(key)
        old = stored.model_dump(exclude={"told": True, "said": {"__all__": {"severity"}}})
        memories.put(key, type(stored).model_validate(old))
        assert pushes.review(EMPTY, listed) == ""
    assert "**Error**" in pushes.review(ERROR)
