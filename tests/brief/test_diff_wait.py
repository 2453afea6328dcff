"""A request on a merge request whose diff GitLab has not made yet."""

import pytest

from bellpull.brief.diff_wait import wait_for_diff
from bellpull.clients.gitlab.models import Item
from bellpull.errors import FlowError, PassingFault
from tests.world.gitlab.automatic import open_request, runs, wait
from tests.world.reviews.posted import ask
from tests.world.world import SHOP


@pytest.fixture
def early(world):
    world.gitlab._gitlab.policies.holds_new_diffs = True
    return open_request(world)


def test_a_review_waits_for_the_diff(world, early):
    ask(world, parent=early)
    wait(world, 5)
    assert runs(world)[0].launch is None
    world.gitlab._gitlab.finish_push_jobs()
    wait(world, 10)
    job = world.job()
    assert job.start() and "+x = 1" in job.brief["goal"]


def test_a_review_says_so_if_no_diff_comes(world, early):
    thread = ask(world, parent=early)
    world.drain()
    (run,) = runs(world)
    assert "GitLab has made no diff" in thread.posts()[-1]
    assert run.launch is None and 120 < run.closed_at - run.created_at < 180


def test_other_work_goes_on_without_it(world, early):
    world.ask("@bellpull-developer explain this", parent=early)
    for seconds in (3, 5, 9, 17, 33, 65):
        assert runs(world)[0].launch is None
        wait(world, seconds)
    job = world.job()
    assert job.start()
    for told in (job.brief["goal"], job.read(f"diff?iid={early.rpartition('/')[2]}")[1]["files"]):
        assert "GitLab has not made the diff yet" in told and "No file is changed." not in told


def test_a_merge_request_that_changes_nothing_does_not_wait(world):
    api = world.api("developer")
    api.http_post(f"{SHOP}/repository/branches", post_data={"branch": "same", "ref": "main"})
    fields = {"title": "Same", "source_branch": "same", "target_branch": "main"}
    ask(
        world,
        parent=f"{SHOP}/merge_requests/{api.http_post(f'{SHOP}/merge_requests', post_data=fields)['iid']}",
    )
    job = world.job()
    assert job.start() and "No file is changed." in job.brief["goal"]


@pytest.mark.parametrize(
    ("tries", "prepared_at", "error"), [(6, None, PassingFault), (7, None, FlowError), (1, "then", FlowError)]
)
def test_the_wait_ends_at_its_bound_or_when_gitlab_is_done(tries, prepared_at, error):
    item = Item(iid=1, title="New", state="opened", web_url="", prepared_at=prepared_at)
    with pytest.raises(error):
        wait_for_diff(item, tries, is_needed=True)
