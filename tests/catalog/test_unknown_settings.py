"""A stored setting that this release does not know, as after a rollback, stops the work and is named."""

import pytest

from bellpull.catalog.config import Scope, Settings
from bellpull.catalog.unknown_settings import UnknownSettings, known_part
from bellpull.catalog.view import load_whole
from bellpull.errors import PassingFault
from tests.world.drivers import DRIVERS
from tests.world.world import CONFIG, SHOP


def store_unknown(world, name="scope:acme"):
    store = world.services.store.config
    store.write({name: store.all().get(name, {}) | {"quarantine": True}})


@pytest.mark.parametrize("name", ["settings", "scope:acme", "scope:acme/web/shop"])
def test_a_member_is_told_once_what_the_admin_must_do_and_nothing_runs(world, name):
    store_unknown(world, name)
    thread = world.ask()
    world.deliver(world.delivered[0][1])
    world.drain()
    (post,) = thread.posts()
    assert all(words in post for words in ("❌", "quarantine", "bellpull deploy", "bellpull apply")), post
    assert world.pipelines() == [] and world.queues.messages == []


@pytest.mark.parametrize("driver", sorted(DRIVERS.keys() - {"gitlab_note"}), indirect=True)
def test_every_surface_ends_the_request(driver):
    store_unknown(driver.world, "settings")
    driver.ask()
    driver.world.drain()
    (run,) = driver.world.services.store.runs.since(0)
    assert "quarantine" in run.outcome.detail
    assert len(driver.endings()) == 1 and driver.world.pipelines() == []


def test_an_assignment_is_answered_too(world):
    store_unknown(world)
    account = world.user_id("bellpull-developer")
    world.api("developer").http_put(f"{SHOP}/issues/1", post_data={"assignee_ids": [account]})
    world.pump()
    (thread,) = world.threads()
    assert "quarantine" in thread.posts()[-1] and world.pipelines() == []


def test_a_stranger_is_told_nothing(world):
    store_unknown(world)
    assert world.ask(username="outsider").posts() == []


def test_another_projects_setting_stops_nothing_here_but_it_stops_a_sync(world):
    store_unknown(world, "scope:acme/vault")
    world.ask()
    assert len(world.pipelines()) == 1
    with pytest.raises(UnknownSettings, match="quarantine"):
        load_whole(world.services.store.config)


def test_a_place_is_checked_however_its_path_is_spelt(world):
    store_unknown(world)
    assert world.services.config_for_screening("Acme/Web").path == "acme/web"
    with pytest.raises(UnknownSettings):
        world.services.config("Acme/Web")


def test_with_no_settings_at_all_a_request_waits_for_them(bare_world):
    with pytest.raises(PassingFault, match="bellpull apply"):
        bare_world.services.config_for_screening("acme")


def test_an_open_run_ends_with_its_answer_and_commits_nothing(world):
    thread, branches = world.ask(), world.api("owner").http_list(f"{SHOP}/repository/branches")
    job = world.job()
    job.start()
    store_unknown(world, "settings")
    job.finish("The answer.", changes={"new.txt": b"new"})
    world.drain()
    assert all(words in thread.posts()[-1] for words in ("The answer.", "not committed", "quarantine"))
    assert world.api("owner").http_list(f"{SHOP}/repository/branches") == branches


def test_an_open_run_can_be_stopped(world):
    thread = world.ask()
    store_unknown(world, "settings")
    thread.reply("@bellpull-developer stop")
    world.pump()
    assert [pipeline["status"] for pipeline in world.pipelines()] == ["canceled"]


def test_no_pipeline_is_started_on_command(world):
    store_unknown(world)
    (post,) = world.ask("@bellpull-developer run pipeline", parent=f"{SHOP}/merge_requests/1").posts()
    assert "I started no pipeline." in post and "quarantine" in post


def test_applying_the_file_without_it_mends_the_stack(world):
    store_unknown(world, "settings")
    store_unknown(world)
    world.apply(CONFIG)
    world.ask()
    assert len(world.pipelines()) == 1


def test_only_what_is_unknown_is_left_out():
    flow = {"instructions": "Go.", "triggers": ["wiki", "mention", "release", "assign"]}
    stored = {"version": 1, "agent": "a", "account_ids": {}, "flows": {"mine": flow}, "flags": {"new": True}}
    settings, unknown = known_part(Settings, stored)
    assert settings.flows["mine"].triggers == ["mention", "assign"] and len(flow["triggers"]) == 4
    assert unknown == [("flows", "mine", "triggers", 0), ("flows", "mine", "triggers", 2), ("flags", "new")]
    scope, unknown = known_part(Scope, {"environment": {"services": [{"name": "redis:7", "port": 1}]}})
    assert scope.environment.services[0].name == "redis:7"
    assert unknown == [("environment", "services", 0, "port")]


def test_the_thread_is_told_no_name_of_a_person_or_group():
    message = str(UnknownSettings([("users", "ceo", "quarantine"), ("flows", "mine", "triggers", 0)]))
    assert "`quarantine`, `triggers`" in message and "ceo" not in message and "mine" not in message


def test_a_later_format_of_the_file_is_not_read_at_all():
    with pytest.raises(UnknownSettings, match="`version`"):
        known_part(Settings, {"version": 2, "agent": "a", "account_ids": {}})
