"""A reviewed merge request gets a new target."""

import pytest

from tests.world.gitlab.actions import redeliver
from tests.world.gitlab.automatic import MERGE_REQUEST, edit, opted_in, posts, runs, wait
from tests.world.gitlab.stacked import stack
from tests.world.reviews.posted import ask, finding, hand_in_review


def asked(world):
    ask(world)
    return world.job()


def finish(world, job, *findings):
    job.start()
    hand_in_review(job, list(findings))
    job.finish()
    world.drain()
    return job.brief["goal"].partition("You last reviewed")[2].partition("The merge request's files")[0]


@pytest.fixture
def lower(world):
    world.apply(opted_in("exclude: {paths: [docs/]}", "merge_request_push: true"))
    lower = stack(world)
    wait(world)
    finish(world, world.job())
    return lower


def test_a_flow_that_follows_pushes_reviews_what_the_diff_gained(world, lower):
    edit(world, username="owner", target_branch="main")
    wait(world)
    since = finish(world, world.job(), finding("Wrong."))
    assert "target has changed" in since and "shop/discounts.py" in since and "upper.py" not in since
    assert any(post.startswith("After the change of target") for post in posts(world))
    redeliver(world)
    world.drain()
    assert [run.launch.user.username for run in runs(world)] == ["developer", "owner"]


@pytest.mark.parametrize(("squash", "reviews"), [(True, 2), (False, 1)])
def test_merging_the_one_below_starts_a_review_only_if_the_diff_changes(world, lower, squash, reviews):
    merge = {"squash": squash, "should_remove_source_branch": True}
    world.api("owner").http_put(f"{lower}/merge", post_data=merge)
    wait(world)
    assert len(runs(world)) == reviews


def test_asked_again_the_agent_is_told_the_gain_once(world):
    stack(world)
    finish(world, asked(world))
    edit(world, target_branch="main")
    assert "shop/discounts.py" in finish(world, asked(world))
    assert "Nothing was pushed since." in finish(world, asked(world))


def test_a_stop_from_before_the_new_target_does_not_call_its_review_off(world, lower):
    world.ask("@bellpull-reviewer stop", parent=MERGE_REQUEST)
    edit(world, target_branch="main")
    wait(world)
    assert len(runs(world)) == 2
