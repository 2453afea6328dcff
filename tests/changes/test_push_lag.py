"""GitLab takes a push at once, and learns what follows from it in a background job."""

import pytest

from tests.world.changes.publishing import BOT, NEW, opened, own_commits
from tests.world.gitlab.actions import MERGE_REQUEST


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def own_branches(shop):
    return [branch.name for branch in shop.branches.list() if branch.name.startswith("bellpull/")]


def tries_at_opening(world):
    posts = [call for call in world.gitlab.calls if call.method == "POST"]
    return [call.status for call in posts if call.path.endswith("/merge_requests")]


def test_the_usual_lag_costs_one_more_try(world, shop):
    thread = world.ask()
    world.answer(changes=NEW)
    (request,) = opened(shop)
    assert request.web_url in thread.posts()[1]
    assert tries_at_opening(world) == [400, 201]


def test_a_long_lag_gives_one_merge_request_which_a_waiting_follow_up_continues(world, shop):
    world.gitlab.policies.branch_lag_seconds = 38
    thread = world.ask()
    world.answer(changes=NEW)
    thread.reply(f"{BOT} and another")
    world.pump()
    assert (opened(shop), world.new_jobs()) == ([], [])
    world.pass_minutes(4)
    world.answer(changes={"other.txt": b"other\n"})
    (request,) = opened(shop)
    assert own_branches(shop) == [request.source_branch]
    assert len(own_commits(shop, request.source_branch)) == 2
    assert sum(request.web_url in post for post in thread.posts()) == 2


def test_a_branch_that_stays_unknown_is_named_in_the_end(world, shop):
    world.gitlab.policies.branch_lag_seconds = 3600
    thread, start = world.ask(), world.clock()
    world.answer(changes=NEW)
    world.drain()
    (branch,) = own_branches(shop)
    assert f"`{branch}`, but I could not open its merge request. GitLab does not list" in thread.posts()[1]
    assert 8 * 60 < world.clock() - start < 10 * 60


def test_a_push_after_an_outage_is_waited_for_too(world, shop):
    world.ask()
    world.gitlab.fail("POST", "/git-receive-pack$", status=429, times=9)
    world.answer(changes=NEW)
    world.drain()
    assert (len(opened(shop)), tries_at_opening(world)) == (1, [400, 201])


def test_another_refusal_of_the_merge_request_is_not_waited_out(world, shop):
    world.gitlab.fail("POST", "/merge_requests$", status=400)
    thread = world.ask()
    world.answer(changes=NEW)
    assert "could not open its merge request. GitLab answered 400" in thread.posts()[1]


def test_a_follow_up_starts_from_a_commit_that_the_merge_request_does_not_show_yet(world, shop):
    world.gitlab.policies.holds_push_jobs = True
    thread = world.ask(parent=MERGE_REQUEST)
    thread.reply(f"{BOT} and another")
    world.answer(changes=NEW)
    (first,) = own_commits(shop, "discounts")
    assert shop.mergerequests.get(1).sha != first.id
    second = world.answer(changes={"other.txt": b"other\n"})
    assert second.head_sha == first.id
    assert (len(own_commits(shop, "discounts")), opened(shop)) == (2, [])
