"""A review says what it has not read."""

from types import SimpleNamespace as Fields
from unittest.mock import Mock

import pytest

from bellpull.reviews.diff_lines import DiffVersions
from bellpull.reviews.post.drafting import DraftReview
from bellpull.reviews.post.unread import unread_note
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


@pytest.mark.parametrize(
    ("versions", "given", "own", "said"),
    [
        ([], "A", None, ""),
        (["xA"], "A", None, ""),
        (["xB", "xA"], "A", None, "Newer commits"),
        (["xB", "xA"], None, None, "Newer commits"),
        (["xB", "xA"], "A", "B", ""),
        (["xC", "xB", "xA"], "A", "C", "Newer commits"),
        (["yA", "xA"], "A", None, "The target"),
        (["xA", "yA"], "A", None, ""),
        (["xO"], "O", None, ""),
        (["xO"], None, None, ""),
        (["xB", "xO"], "O", None, "Newer commits"),
    ],
)
def test_the_note(versions, given, own, said):
    """The job cloned A, whose base was x. A version is a base and a head, and the newest is first."""
    rows = [{"id": 1, "base_commit_sha": base, "head_commit_sha": head} for base, head in versions]
    listed = DiffVersions(Fields(pages=lambda _path: rows), 1, 1)
    launch = Fields(diff_base="x", diff_head=given)
    note = unread_note(Fields(launched=launch, head_sha="A", publication=own and Fields(commit=own)), listed)
    assert note.startswith(f"⚠️ I read the commit A. {said}") if said else note is None


def test_the_rule_for_saying_reviewed():
    def says_reviewed(state, has_read_all=True):
        """Post a review that has no notes, for a reviewer in that state."""
        gitlab, run = Mock(), Mock()
        run.launched.service_account.id = 7
        reviewers = [{"user": {"id": 7}, "state": state}] if state else []
        gitlab.pages = lambda path: reviewers if path.endswith("/reviewers") else []
        gitlab.call.return_value = []
        services = Mock(clock=lambda: 0, gitlab=Fields(acting_as=lambda _username: gitlab))
        DraftReview(services, run, 1, 0).post([], has_read_all=has_read_all)
        return any(call.kwargs.get("reviewer_state") == "reviewed" for call in gitlab.call.mock_calls)

    for state in ("unreviewed", "review_started", "requested_changes"):
        assert says_reviewed(state) and not says_reviewed(state, has_read_all=False)
    assert not any(map(says_reviewed, (None, "reviewed", "approved")))
