"""What `apply` and `doctor` say about schedules."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest
import yaml

from bellpull.catalog.index import load_index
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.view import SETTINGS, load_schedule
from bellpull.cli.config import schedule_lookup
from bellpull.cli.config.file import parse
from bellpull.cli.doctor.schedule_checks import schedules_run_everywhere
from tests.world.schedules import NAME, SHOP_PATH, VAULT_PATH, Team
from tests.world.world import CONFIG, SHOP

WEEKLY = {
    "cron": "0 6 * * 1",
    "timezone": "Europe/Berlin",
    "user": "developer",
    "flow": "developer/v1",
    "projects": ["acme/web/shop"],
    "goal": "Update the dependencies.",
}


def file(before=CONFIG, **changes):
    return before + yaml.safe_dump({"schedules": {"weekly": WEEKLY | changes}}, sort_keys=False)


def refusal(read, text):
    """The one problem's message, and the text of the line that it names."""
    with pytest.raises(ConfigError) as raised:
        read(text)
    (problem,) = raised.value.problems
    return problem.message, text.splitlines()[problem.line - 1].strip()


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("cron", "0 6 * *", "does not have five fields"),
        ("cron", "0 0 6 * * 1", "does not have five fields"),
        ("cron", "@weekly", "does not have five fields"),
        ("cron", "0 24 * * 1", "is no cron expression: bad hour"),
        ("cron", "0 6 32 * *", "is no cron expression: bad day-of-month"),
        ("cron", "0 6 1 13 *", "is no cron expression: bad month"),
        ("cron", "* 6 * * 1", "more than once in an hour"),
        ("cron", "0,59 6 * * 1", "more than once in an hour"),
        ("cron", "0 6 30 2 *", "never fires"),
        ("cron", "0 6 */20 * 1#2", "never fires"),
        ("timezone", "europe/berlin", "Did you mean 'Europe/Berlin'?"),
        ("timezone", "Berlin", "Did you mean 'Europe/Berlin'?"),
        ("timezone", "+02:00", "Write a name such as"),
        ("flow", "developer", "Did you mean 'developer/v1'?"),
        ("user", "bellpull-developer", "one of Bellpull's own accounts"),
        ("goal", " ", "'goal' is not valid"),
        ("projects", [], "'projects' is not valid"),
        ("projects", [f"acme/p{n}" for n in range(501)], "more than 500 projects"),
    ],
)
def test_a_wrong_value_is_refused_with_its_line(key, value, words):
    message, line = refusal(parse, file(**{key: value}))
    assert words in message and line.startswith(f"{key}:")


@pytest.mark.parametrize(
    "changes",
    [
        {"cron": "59 * * * *"},
        {"cron": "0 6 29 2 *"},
        {"cron": "0 6 30 2 1"},
        {"timezone": "UTC"},
        {"projects": [f"acme/p{n}" for n in range(500)]},
    ],
)
def test_what_is_just_within_the_bounds_is_taken(changes):
    assert parse(file(**changes)).config.schedules["weekly"].model_dump() == WEEKLY | changes


@pytest.mark.parametrize("entry", ["shop", "acme/shop-*", "*", "/*", "acme/*/shop"])
def test_a_pattern_stands_only_for_a_whole_group(entry):
    message, line = refusal(parse, file(projects=["acme/vault", entry]))
    assert "a group's with `/*` after it" in message and entry in line


def test_the_flow_must_be_enabled_in_each_project_and_somewhere_in_each_group():
    only_shop = (
        CONFIG
        + "projects:\n  acme/web/shop: {flows: {fix_pipeline/v1: {service_account: bellpull-developer}}}\n"
    )
    assert parse(file(only_shop, flow="fix_pipeline/v1", projects=["Acme/*", "acme/web/shop"]))
    for entry in ("acme/vault", "acme/services/*"):
        message, line = refusal(parse, file(only_shop, flow="fix_pipeline/v1", projects=["acme/*", entry]))
        assert f"'fix_pipeline/v1' is not enabled for '{entry}'" in message and line == f"- {entry}"


def test_what_gitlab_does_not_bear_out_is_refused_with_its_line(world):
    for changes, words, expected in [
        ({"user": "nobody"}, "GitLab has no user 'nobody'", "user: nobody"),
        ({"user": "other-bot"}, "'other-bot' is a bot", "user: other-bot"),
        ({"projects": ["acme/vault", "acme/none"]}, "no project 'acme/none'", "- acme/none"),
        ({"projects": ["acme/none/*"]}, "no group 'acme/none'", "- acme/none/*"),
        ({"projects": ["acme/web"]}, "Write 'acme/web/*'", "- acme/web"),
    ]:
        message, line = refusal(world.apply, file(**changes))
        assert words in message and line == expected
    assert load_schedule(world.stack.store.config, "weekly") is None


def test_a_group_counts_with_those_of_its_projects_that_would_run(world, monkeypatch):
    monkeypatch.setattr(schedule_lookup, "MAX_SCHEDULED_PROJECTS", 1)
    everything = ["acme/*", "acme/web/shop"]
    assert refusal(world.apply, file(projects=everything))[1] == "projects:"
    world.apply(file(CONFIG + "projects:\n  acme/vault: {enabled: false}\n", projects=everything))
    assert load_schedule(world.stack.store.config, "weekly").projects == everything


def test_apply_shows_the_next_three_times_across_a_change_of_the_clocks(world, command, monkeypatch):
    monkeypatch.setattr("bellpull.cli.apply.time.time", datetime(2027, 3, 16, tzinfo=UTC).timestamp)
    Path("bellpull.yaml").write_text(file())
    times = ["Mon 2027-03-22 06:00 CET", "Mon 2027-03-29 06:00 CEST", "Mon 2027-04-05 06:00 CEST"]
    assert "\n  ".join(["The schedule weekly runs next at:", *times]) in command("apply", "--dry-run").stdout
    assert json.loads(command("apply", "--json").stdout)["next_times"] == {"weekly": times}


def test_a_schedule_is_stored_apart_from_what_a_request_reads_and_syncs_nothing(world):
    store = world.stack.store.config
    world.gitlab.calls.clear()
    world.apply(file())
    assert {call.method for call in world.gitlab.calls} == {"GET"}
    assert "schedules" not in store.all()[SETTINGS]
    assert load_index(store).schedules["weekly"].cron == WEEKLY["cron"]
    world.apply(CONFIG)
    assert load_index(store).schedules == {} and load_schedule(store, "weekly") is None


def test_a_stack_that_would_never_take_the_turns_refuses_a_schedule(world):
    world.stack.outputs["SettingsRevision"] = "4"
    message, line = refusal(world.apply, file())
    assert "does not know `schedules.weekly`" in message and line == "weekly:"


def test_doctor_names_an_owner_who_has_lost_the_role(world):
    def said():
        return [(each.status, each.detail) for each in schedules_run_everywhere(world.stack)]

    assert said() == []
    world.apply(file(projects=["acme/*"]))
    assert said() == [("ok", "developer has the Developer role wherever the schedule weekly runs.")]
    world.apply(file(user="contractor", projects=["acme/web/*", "acme/web/shop"]))
    assert said()[0][0] == "ok"
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": 20}
    )
    world.apply(file(user="contractor", projects=["acme/web/*", "acme/vault"]))
    ((status, detail),) = said()
    assert status == "fail"
    assert "contractor owns the schedule weekly, but is no Developer of acme/vault, acme/web/shop," in detail


def failures(world):
    return [each.detail for each in schedules_run_everywhere(world.stack) if each.status == "fail"]


@pytest.mark.parametrize("change", ["renamed", "deleted", "destroyed"])
def test_doctor_names_a_project_that_turns_skip(world, change):
    team = Team(world)
    team.apply(f"{SHOP_PATH}, {VAULT_PATH}")
    assert failures(world) == []
    vault = team.project(VAULT_PATH)
    if change == "renamed":
        world.api("owner").projects.update(vault.id, {"path": "safe"})
    else:
        vault.delete()
    if change == "destroyed":
        world.gitlab.purge_deleted_projects()
    assert len(team.next_turn()) == 1
    (detail,) = failures(world)
    words = "has moved. Write 'acme/safe'." if change == "renamed" else "GitLab shows no project"
    assert NAME in detail and f"'{VAULT_PATH}'" in detail and words in detail


def test_doctor_says_when_a_group_has_outgrown_its_schedule(world, monkeypatch):
    monkeypatch.setattr(schedule_lookup, "MAX_SCHEDULED_PROJECTS", 2)
    team = Team(world)
    team.apply("acme/*")
    assert failures(world) == []
    team.add_services(1)
    (detail,) = failures(world)
    assert f"{NAME} has over 500 projects" in detail
