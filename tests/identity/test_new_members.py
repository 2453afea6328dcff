"""A new member is listed at once, but has no access until a background job of GitLab's has run."""

import pytest

from tests.world.world import CONFIG, SHOP

VAULT = "/projects/acme%2Fvault"


def remove(world, project, username):
    world.api("owner").http_delete(f"{project}/members/{world.user_id(username)}")
    world.gitlab.delay_access()


def wait(world, seconds):
    for _ in range(seconds // 10):
        world.clock.now += 10
        world.pump()


@pytest.mark.parametrize("project", [VAULT, SHOP], ids=["to acknowledge", "to run"])
def test_a_request_waits_for_the_accounts_access(world, project):
    remove(world, project, "bellpull-developer")
    thread = world.ask(parent=f"{project}/issues/1")
    wait(world, 20)
    assert world.pipelines() == []
    world.gitlab.recalculate_access()
    wait(world, 40)
    world.gitlab.recalculate_access()  # The runner's, in a new workspace.
    wait(world, 70)
    world.answer()
    assert len(thread.posts()) == 2


def test_access_that_never_comes_ends_the_request_with_its_cause(world):
    remove(world, SHOP, "bellpull-developer")
    thread = world.ask()
    wait(world, 300)
    (note,) = thread.posts()
    assert "service_account_error" in note and "not yet given" in note


def test_access_is_asked_for_seven_times(world):
    remove(world, SHOP, "bellpull-developer")
    world.gitlab.calls.clear()
    world.ask()
    wait(world, 300)
    assert sum(call.path.endswith("/projects") for call in world.gitlab.calls) == 7


def test_a_reporter_that_was_made_a_developer_waits_for_the_new_role(world):
    member = f"{SHOP}/members/{world.user_id('bellpull-developer')}"
    world.api("owner").http_put(member, post_data={"access_level": 20})
    world.gitlab.delay_access()
    thread = world.ask()
    wait(world, 300)
    (note,) = thread.posts()
    assert "service_account_error" in note and "not yet given" in note


def test_the_first_job_waits_for_the_runners_access(world):
    world.gitlab.delay_access()
    thread = world.ask()
    wait(world, 20)
    assert world.pipelines() == []
    world.gitlab.recalculate_access()
    wait(world, 40)
    world.answer()
    assert len(thread.posts()) == 2


def test_a_command_waits_for_the_accounts_access(world):
    remove(world, VAULT, "bellpull-developer")
    thread = world.ask("@bellpull-developer run pipeline", parent=f"{VAULT}/issues/1")
    assert thread.posts() == []
    world.gitlab.recalculate_access()
    world.drain()
    (reply,) = thread.posts()
    assert "not a merge request" in reply


def test_the_cascade_adds_the_assistant_unless_the_project_has_opted_out(bare_world):
    bare_world.apply(CONFIG + "projects: {acme/vault: {enabled: false}}")
    bare_world.pump()
    members = [bare_world.api("owner").http_get(f"{project}/members") for project in (SHOP, VAULT)]
    roles = [{member["username"]: member["access_level"] for member in each} for each in members]
    assert [each.get("bellpull") for each in roles] == [30, None]
