"""Who may stop a run, and which requests a stop or a changed account holds back."""

import pytest

from bellpull.domain import User
from bellpull.errors import PassingFault
from bellpull.store.records import Origin
from bellpull.store.threads import StopMark
from bellpull.trigger.stop import stop_one
from tests.world.world import CONFIG, SHOP


@pytest.mark.parametrize(("role", "is_stopped"), [(40, True), (30, False)])
def test_it_takes_a_maintainer(world, role, is_stopped):
    member = f"{SHOP}/members/{world.user_id('contractor')}"
    world.api("owner").http_put(member, post_data={"access_level": role})
    thread = world.ask()
    thread.reply("@bellpull-developer stop", "contractor")
    world.pump()
    assert ("stopped by contractor" in thread.posts()[0]) is is_stopped


@pytest.mark.parametrize("origin", [None, Origin(user=User(id=12, username="developer"))])
def test_a_stop_waits_until_the_runs_project_is_known(world, client, origin):
    run_id = client.start()[1]["run_id"]
    world.services.store.runs.record(run_id, None, origin=origin)
    with pytest.raises(PassingFault):
        stop_one(world.services, "act", run_id, User(id=world.user_id("owner"), username="owner"))


def test_a_mark_holds_back_no_request_that_has_no_place_in_the_thread(world, client):
    run_id = client.start(thread="one")[1]["run_id"]
    mark = StopMark(user=User(id=world.user_id("developer"), username="developer"), position=1)
    world.services.store.threads.mark_stop(world.workflow(run_id).thread_key, mark)
    world.pump()
    assert len(world.pipelines()) == 1


def test_a_waiting_request_does_not_pass_to_another_account(world):
    thread = world.ask("@bellpull first", parent=f"{SHOP}/merge_requests/1")
    thread.reply("@bellpull second")
    world.pump()
    world.gitlab.add_user("bellpull-new", bot=True)
    world.secrets["GitLabSecret"]["tokens"]["bellpull-new"] = "sandbox-bellpull-new"
    world.apply(CONFIG.replace("assistant_account: bellpull", "assistant_account: bellpull-new"))
    world.answer()
    assert "flow_not_enabled" in thread.posts()[1]
