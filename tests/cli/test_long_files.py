"""A file with many entries: what `apply`, `doctor` and an idle stack ask for, and what an admin reads."""

import json
from pathlib import Path
from unittest.mock import Mock

import pytest

from bellpull.catalog.index import INDEX, load_index
from bellpull.catalog.problems import ConfigError
from bellpull.cli import doctor, output, rate_limits
from bellpull.cli.apply import apply_text
from bellpull.clients.aws import Queue
from bellpull.errors import BellpullError, PassingFault
from tests.world.cli import new_projects
from tests.world.world import CONFIG, SHOP

SETTINGS = CONFIG.partition("groups:")[0]
FLOWS = "{flows: {developer/v1: {service_account: bellpull-developer}}}"
OWN_FLOW = "flows: {own: {instructions: Look., triggers: [mention]}}\n"


def listing(count):
    return SETTINGS + "projects:\n" + "".join(f"  acme/p{number}: {FLOWS}\n" for number in range(count))


def stored_without_sync(world, text):
    apply_text(world.stack, text)
    synced = [body["path"] for body in world.queues.bodies("TriggerQueue")]
    world.queues.messages.clear()
    return synced


def places_asked_for(world):
    paths = [call.path for call in world.gitlab.calls if call.path.startswith(("/projects", "/groups"))]
    world.gitlab.calls.clear()
    return paths


def idle_turn(world):
    world.aws_calls.clear()
    world.gitlab.calls.clear()
    for function, kind in (("FlowTriggers", "poll"), ("Reconciler", "dead_letters")):
        world.invoke(f"{function}Function", {})
        world.invoke(f"{function}Function", {"kind": kind})
    world.pump()
    return list(world.aws_calls), [call.path for call in world.gitlab.calls]


@pytest.fixture
def projects(bare_world):
    return new_projects(bare_world, 25)


@pytest.fixture
def diagnosis(command, monkeypatch):
    monkeypatch.setattr(doctor, "_CHECKS", {name: doctor._CHECKS[name] for name in ("entries", "hooks")})
    monkeypatch.setattr(output, "_COUNTED_EVERY", 10)
    return lambda *options: command("doctor", *options)


def test_an_idle_stack_does_the_same_however_many_projects_the_file_lists(bare_world, projects, monkeypatch):
    world = bare_world
    stored_without_sync(world, listing(1))
    idle_turn(world)
    few = idle_turn(world)
    stored_without_sync(world, listing(25))
    monkeypatch.setattr(world.services.store.config, "all", lambda: pytest.fail("Every entry was read."))
    assert idle_turn(world) == few and set(few[1]) == {"/todos"}


def test_what_an_earlier_release_stored_works_and_one_apply_makes_it_cheap(bare_world, diagnosis):
    world, text = bare_world, f"{SETTINGS}groups: {{acme/web: {FLOWS}}}\nprojects: {{acme/vault: {FLOWS}}}"
    world.apply(text)
    world.stack.store.config.write({INDEX: None})
    project = world.api("owner").projects.create({"name": "new", "namespace_id": web_id(world)})
    calls = idle_turn(world)[1]
    assert len(project.hooks.list()) == 1 and calls.count("/todos") == 4
    result = diagnosis()
    assert result.exit_code == 0 and "Run `bellpull apply` once" in result.stdout
    assert world.apply(text).changes == []
    assert len(idle_turn(world)[1]) == 4 + 1 and "bellpull apply" not in diagnosis().stdout


def web_id(world):
    return world.api("owner").groups.get("acme/web").id


def test_new_projects_are_found_in_a_subgroup_whose_parent_has_opted_out(bare_world):
    world = bare_world
    world.apply(f"{SETTINGS}groups: {{acme: {{enabled: false}}, acme/web: {FLOWS}}}")
    project = world.api("owner").projects.create({"name": "new", "namespace_id": web_id(world)})
    idle_turn(world)
    assert len(project.hooks.list()) == 1


def test_apply_lists_many_projects_at_once_and_then_looks_only_at_what_changes(bare_world, projects):
    world = bare_world
    world.gitlab.calls.clear()
    assert len(stored_without_sync(world, listing(24))) == 24
    assert places_asked_for(world) == ["/groups/acme/projects"] * 2
    stored_without_sync(world, listing(24))
    assert places_asked_for(world) == []
    assert stored_without_sync(world, listing(25)) == ["acme/p24"]
    assert len(places_asked_for(world)) == 1


def test_a_wrong_path_among_many_is_named(bare_world, projects):
    with pytest.raises(ConfigError) as caught:
        apply_text(bare_world.stack, listing(26))
    assert [problem.message[:35] for problem in caught.value.problems] == [
        "GitLab shows no project 'acme/p25'."
    ]


@pytest.mark.parametrize(
    ("path", "right", "wrong"), [("acme/web", "groups", "projects"), ("acme/vault", "projects", "groups")]
)
def test_an_unchanged_entry_that_moves_to_the_wrong_section_is_refused(bare_world, path, right, wrong):
    stored_without_sync(bare_world, f"{SETTINGS}{right}: {{{path}: {FLOWS}}}")
    with pytest.raises(ConfigError, match=f"Move it under `{right}`"):
        apply_text(bare_world.stack, f"{SETTINGS}{wrong}: {{{path}: {FLOWS}}}")


@pytest.mark.parametrize(
    ("old", "new", "synced"),
    [
        ("agent: test", "agent: test\nlimits: {concurrent_runs: 3}", []),
        ("Look.", "Look closely.", []),
        ("hooks: group", "hooks: group\n    sign_off: true", []),
        ("bellpull-reviewer", "bellpull-reviewer, pinned_version_prefix: '1'", []),
        (
            "groups:",
            "projects: {acme/vault: {flows: {own: {service_account: other-bot}}}}\ngroups:",
            ["acme/vault"],
        ),
        ("assistant_account: bellpull", "", ["acme"]),
        ("agent: test", "agent: test\nmanager_account: bellpull-runner\nrunner_account: other-bot", ["acme"]),
        ("[mention]", "[assign]", ["acme"]),
        ("hooks: group", "", ["acme"]),
        ("bellpull-reviewer", "other-bot", ["acme"]),
        ("bellpull-reviewer", "bellpull-reviewer, enabled: false", ["acme"]),
        ("bellpull-reviewer", "bellpull-reviewer, triggers: {mention: false}", ["acme"]),
    ],
)
def test_only_a_change_to_triggers_members_or_webhooks_starts_a_walk(bare_world, old, new, synced):
    world, text = bare_world, CONFIG + OWN_FLOW
    stored_without_sync(world, text)
    if "manager_account" in new:
        member = {"user_id": world.user_id("bellpull-runner"), "access_level": 40}
        world.api("owner").http_post("/groups/acme/members", post_data=member)
    assert old in text and stored_without_sync(world, text.replace(old, new)) == synced


def test_an_account_that_was_made_again_starts_a_walk(world):
    store = world.stack.store.config
    settings = store.all()["settings"]
    store.write({"settings": settings | {"account_ids": settings["account_ids"] | {"bellpull": 10**6}}})
    assert stored_without_sync(world, CONFIG) == ["acme"]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), PassingFault("SQS is away.")])
def test_the_next_apply_starts_the_walk_that_one_which_broke_off_owed(world, monkeypatch, diagnosis, fault):
    text = f"{CONFIG}projects: {{acme/vault: {{flows: {{developer/v1: {{service_account: other-bot}}}}}}}}"
    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, BellpullError)):
        patch.setattr(Queue, "send_batch", Mock(side_effect=fault))
        apply_text(world.stack, text)
    assert "other-bot" in load_index(world.stack.store.config).answering_accounts
    assert "broke off" in diagnosis().stdout
    assert stored_without_sync(world, text) == ["acme"]
    assert stored_without_sync(world, text) == [] and "broke off" not in diagnosis().stdout


def test_apply_waits_out_a_rate_limit_and_keeps_its_progress_out_of_the_json(
    bare_world, projects, command, monkeypatch
):
    monkeypatch.setattr(output, "_COUNTED_EVERY", 20)
    monkeypatch.setattr(rate_limits, "sleep", lambda _seconds: None)
    bare_world.gitlab.fail("GET", "/groups/acme/projects", status=429, headers={"Retry-After": "7"})
    Path("bellpull.yaml").write_text(listing(25))
    result = command("apply", "--json")
    assert len(json.loads(result.stdout)["changes"]) == 26
    assert result.stderr.splitlines() == [
        "GitLab's rate limit is reached. Waiting 7 s, then going on.",
        "Listing the projects of acme: page 1 of 1",
        "Storing: 0 of 27",
        "Storing: 20 of 27",
    ]
    assert command("sync").stdout == "Syncing 25 groups and projects in the background.\n"


def test_doctor_sums_up_and_names_problems_up_to_a_cap(bare_world, projects, diagnosis):
    world = bare_world
    stored_without_sync(world, listing(25))
    result = diagnosis()
    assert result.exit_code == 1 and result.stdout.count("has no webhook to Bellpull") == 19
    assert "25 of the 25 entries" in result.stdout and "And 6 more. `--json` lists them all." in result.stdout
    assert "Checking projects' webhooks: 20 of 25\n" in result.stderr
    assert sum("has no webhook" in row["detail"] for row in json.loads(diagnosis("--json").stdout)) == 25
    world.services.trigger_queue.send({"kind": "sync", "path": "acme"})
    world.pump()
    world.gitlab.calls.clear()
    result = diagnosis()
    assert (result.exit_code, len(result.stdout.splitlines()), len(world.gitlab.calls)) == (0, 2, 2 + 25)


def test_doctor_names_an_entry_that_has_moved_or_gone_and_checks_the_rest(bare_world, diagnosis):
    world, owner = bare_world, bare_world.api("owner")
    moved, gone = new_projects(world, 2)
    world.apply(f"{listing(2)}  acme/web/shop: {FLOWS}")
    moved.transfer("acme/web")
    gone.delete()
    owner.http_delete(f"{SHOP}/hooks/{owner.http_get(f'{SHOP}/hooks')[0]['id']}")
    said = [row["detail"] for row in json.loads(diagnosis("--json").stdout) if row["status"] == "fail"]
    assert said == [
        "'acme/p0' has moved. Write 'acme/web/p0'.",
        "'acme/p1' has been deleted.",
        "acme/web/shop has no webhook to Bellpull.",
    ]
    world.gitlab.fail("GET", "/projects/acme.+p1", status=404, times=None)
    world.gitlab.fail("GET", "/projects/acme.+p0/hooks", status=403)
    shown = diagnosis().stdout
    assert all(words in shown for words in ("no project 'acme/p1'", "acme/p0 cannot be read", said[2]))
