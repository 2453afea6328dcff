"""A chat request that names no project runs in the workspace, which somebody may have deleted."""

import pytest

from tests.world.slack import BOT, GENERAL
from tests.world.world import WORKSPACE


@pytest.fixture(params=["renamed", "gone"])
def earlier(request, world, slack):
    """A thread that was answered in the workspace that is now deleted."""
    thread = slack.ask(channel=GENERAL)
    world.answer("The first answer.")
    world.api("owner").http_delete(WORKSPACE)
    if request.param == "gone":
        world.gitlab.purge_deleted_projects()
    return thread


def answer_in_the_new_workspace(world):
    job = world.answer("The second answer.")
    project = world.api("owner").http_get(WORKSPACE)
    assert project["path_with_namespace"] == "acme/bellpull-workspace"
    assert world.workflow(job.run_id).launch.project.id == project["id"]


def test_a_new_thread_is_answered_in_a_new_workspace(world, slack, earlier):
    thread = slack.ask(channel=GENERAL)
    answer_in_the_new_workspace(world)
    assert ["The second answer." in post for post in thread.posts("answer")] == [True]


def test_so_is_a_thread_that_began_in_the_old_one(world, earlier):
    earlier.reply(f"{BOT} and then?")
    world.pump()
    answer_in_the_new_workspace(world)
    assert "The second answer." in earlier.posts("answer")[-1]
