"""A review says what it has not read."""

import pytest

from tests.world.gitlab.automatic import edit
from tests.world.gitlab.stacked import stack
from tests.world.reviews.posted import MR, REVIEWER, finding, hand_in_review, merge_request_of, push


def requested(world):
    edit(world, reviewer_ids=[world.user_id(REVIEWER)])
    world.pump()
    return world.job()


def ending(world, job, findings):
    if findings is not None:
        hand_in_review(job, findings)
    job.finish()
    world.drain()
    (summary,) = [post for thread in world.threads(MR) for post in thread.posts() if "The answer." in post]
    return summary, list(merge_request_of(world).reviewer_states.values())


@pytest.mark.parametrize("findings", [None, [], [finding("Wrong.")]], ids=["no file", "none", "one"])
def test_a_push_during_the_review_is_said_to_be_unread(world, findings):
    job = requested(world)
    job.start()
    push(world, {"late.py": "x = 1\n"})
    summary, states = ending(world, job, findings)
    assert f"I read the commit {job.head_sha[:8]}. Newer commits were pushed" in summary
    assert states == ["review_started" if findings else "unreviewed"]


def test_a_push_before_the_clone_is_read(world):
    job = requested(world)
    push(world, {"early.py": "x = 1\n"})
    job.start()
    summary, states = ending(world, job, [])
    assert "⚠️" not in summary and states == ["reviewed"]


def test_a_new_target_during_the_review_is_said_to_be_unread(world):
    stack(world)
    job = requested(world)
    job.start()
    edit(world, target_branch="main")
    summary, states = ending(world, job, [])
    assert "The target has changed meanwhile" in summary and states == ["unreviewed"]


@pytest.mark.parametrize("is_overtaken", [False, True])
def test_a_cloned_commit_that_gitlab_has_no_diff_of(world, is_overtaken):
    job = requested(world)
    push(world, {"early.py": "x = 1\n"})
    job.start()
    merge_request_of(world).versions.pop()
    if is_overtaken:
        push(world, {"late.py": "x = 1\n"})
    assert ("Newer commits" in ending(world, job, None)[0]) == is_overtaken
