"""Trigger rows: the eager cascade, and the lazy repair."""

import dataclasses

import pytest

from bellpull.catalog.flows import BUILT_IN
from bellpull.cli.triggers import request_sync, trigger_report
from bellpull.surfaces.gitlab import cascade
from tests.world import aws
from tests.world.cli import new_projects, rows
from tests.world.gitlab.actions import FIXING, ISSUE, MERGE_REQUEST, fail_pipeline, flows, set_people
from tests.world.gitlab.issues import new_issue
from tests.world.world import CONFIG, SHOP

PATHS = {
    "mention": ("developer/v1", lambda world: world.ask()),
    "issue": ("developer/v1", lambda world: set_people(world, ISSUE, assignee=["bellpull-developer"])),
    "merge request": (
        "developer/v1",
        lambda world: set_people(world, MERGE_REQUEST, assignee=["bellpull-developer"]),
    ),
    "review": (
        "code_review/v1",
        lambda world: set_people(world, MERGE_REQUEST, reviewer=["bellpull-reviewer"]),
    ),
}


def without_triggers(patch, flow):
    patch.setitem(BUILT_IN, flow, dataclasses.replace(BUILT_IN[flow], triggers=()))


def sync(world):
    request_sync(world.stack, ["acme"])
    world.pump()


def test_enabling_creates_the_rows_and_the_membership(world):
    assert (
        rows(world)
        == rows(world, "acme/vault")
        == {
            ("developer/v1", "mention"),
            ("developer/v1", "assign"),
            ("code_review/v1", "mention"),
            ("code_review/v1", "assign_reviewer"),
        }
    )
    assert (
        world.api("owner").http_get(f"{SHOP}/members/{world.user_id('bellpull-reviewer')}")["access_level"]
        == 30
    )


@pytest.mark.parametrize("path", PATHS)
def test_a_trigger_that_a_release_adds_works_with_no_sync(world, monkeypatch, metrics, path):
    flow, act = PATHS[path]
    with monkeypatch.context() as earlier_release:
        without_triggers(earlier_release, flow)
        sync(world)
    world.aws_calls.clear()
    world.cold_start()
    world.invoke("FlowTriggersFunction", {})
    world.pump()
    assert set(world.aws_calls) == {"dynamodb:BatchGetItem"}, "the new definition by itself writes nothing"
    before = rows(world)
    assert "is created on first use" in {
        row["effect"] for row in trigger_report(world.stack, "acme/web/shop")
    }
    act(world)
    assert flows(world) == [flow]
    assert len(rows(world) - before) == len(metrics("TriggersRepaired")) == 1


def test_a_row_for_an_event_that_is_no_longer_declared_stops_firing(world, monkeypatch):
    without_triggers(monkeypatch, "developer/v1")
    assert world.ask().posts() == []
    report = trigger_report(world.stack, "acme/web/shop")
    assert {row["effect"] for row in report if row["flow"] == "developer/v1"} == {"does not fire"}


@pytest.mark.parametrize(
    "project",
    [
        "{enabled: false}",
        "{flows: {developer/v1: {enabled: false}}}",
        "{flows: {developer/v1: {service_account: bellpull-developer, triggers: {mention: false}}}}",
    ],
)
def test_what_an_admin_turned_off_stays_off(world, project):
    world.apply(CONFIG + f"projects: {{acme/web/shop: {project}}}")
    assert world.ask().posts() == []
    assert ("developer/v1", "mention") not in rows(world)
    assert ("developer/v1", "mention") in rows(world, "acme/vault")


def test_a_pipeline_trigger_is_never_created_lazily(world):
    world.apply(FIXING)
    triggers = world.services.store.triggers
    for row in triggers.of_project(world.gitlab.project_id("acme/web/shop")):
        triggers.delete(row)
    fail_pipeline(world)
    assert flows(world) == [] and rows(world) == set()


def test_a_new_project_is_set_up(world):
    new_projects(world, 1)
    world.pump()
    assert rows(world, "acme/p0") == rows(world)


def test_the_cascade_pages_by_queue_and_waits_out_rate_limits_and_faults(world, monkeypatch):
    monkeypatch.setattr(cascade, "PAGE_SIZE", 3)
    projects = new_projects(world, 8)
    world.webhooks.clear()
    world.gitlab.fail("POST", f"/projects/{projects[5].id}/members", status=500, after_effect=True)
    world.gitlab.fail("POST", f"/projects/{projects[2].id}/members", status=405, times=None)
    world.gitlab.fail("POST", f"/projects/{projects[4].id}/members", status=429)
    world.gitlab.set_rate_limits(general=6)  # Less than a page and one project take.
    world.gitlab.calls.clear()
    sync(world)
    world.drain()
    world.gitlab.set_rate_limits()
    assert 0 < sum(call.status == 429 for call in world.gitlab.calls) <= 8
    assert all(rows(world, project.path_with_namespace) == rows(world) for project in projects)
    assert world.queues.messages == []
    assert aws.TEMPLATE["Resources"]["FlowTriggersFunction"]["Properties"]["RecursiveLoop"] == "Allow"


def test_the_cascade_resumes_after_a_crash(world, monkeypatch):
    projects = new_projects(world, 3)
    world.webhooks.clear()
    with monkeypatch.context() as crash:
        crash.setattr(cascade, "synchronise", lambda *_: exit(1))
        with pytest.raises(SystemExit):
            sync(world)
    world.drain()
    assert rows(world, projects[-1].path_with_namespace) == rows(world)


def test_without_group_hooks_projects_get_their_own_and_new_ones_are_found(bare_world):
    world = bare_world
    world.gitlab.premium = False
    world.apply(CONFIG.replace("hooks: group", ""))
    sync(world)
    world.invoke("FlowTriggersFunction", {})
    world.pump()
    assert len(world.api("owner").http_get(f"{SHOP}/hooks")) == 1
    (project,) = new_projects(world, 1)
    project.issues.create({"title": "New"})
    world.gitlab.calls.clear()
    world.invoke("FlowTriggersFunction", {})
    world.pump()
    assert [call.path for call in world.gitlab.calls if call.method == "POST" and "hooks" in call.path] == [
        f"/projects/{project.id}/hooks"
    ]
    assert len(world.ask(parent=f"/projects/{project.id}/issues/1").posts()) == 1


def test_a_transferred_project_gets_its_hook_and_a_quiet_group_costs_one_call(bare_world):
    world, owner = bare_world, bare_world.api("owner")
    older = owner.projects.create({"name": "older"})
    new_projects(world, 1)
    world.apply(CONFIG.replace("hooks: group", ""))

    def look():
        world.gitlab.calls.clear()
        world.invoke("FlowTriggersFunction", {})
        world.pump()
        return len(world.gitlab.calls)

    look()
    older.transfer("acme")
    look()
    assert len(older.hooks.list()) == 1
    assert look() == 1


def test_a_mention_costs_the_same_with_ten_projects_and_with_a_hundred_thousand(world):
    def calls_with(projects):
        aws.store_directly((f"TRIGGERS#{10**6 + n}", "1#mention", "{}") for n in range(projects))
        issue = new_issue(world)  # A task's earlier runs cost reads of their own.
        world.pump()
        world.aws_calls.clear()
        world.gitlab.calls.clear()
        world.ask(parent=issue)
        world.answer()
        return list(world.aws_calls), [call.username for call in world.gitlab.calls]

    calls_with(0)  # Creates the workspace.
    few = calls_with(10)
    assert calls_with(100_000) == few
    assert not {"dynamodb:Scan", "dynamodb:Query"} & set(few[0])


def test_a_newer_walk_through_a_group_ends_the_older(world, monkeypatch):
    monkeypatch.setattr(cascade, "PAGE_SIZE", 1)
    last = new_projects(world, 2)[-1]
    world.webhooks.clear()
    world.gitlab.calls.clear()
    request_sync(world.stack, ["acme"])
    sync(world)
    assert sum(call.path == f"/projects/{last.id}/members/all" for call in world.gitlab.calls) == 1
    assert rows(world, last.path_with_namespace) == rows(world)


def test_a_page_that_an_earlier_release_queued_sets_its_projects_up_whole(bare_world):
    world = bare_world
    world.apply(CONFIG.replace("hooks: group", ""))
    (project,) = new_projects(world, 1)
    world.services.trigger_queue.send({"kind": "sync", "path": "acme", "page": 1, "done": 1})
    world.pump()
    assert len(project.hooks.list()) == 1 and rows(world, project.path_with_namespace) == rows(world)
