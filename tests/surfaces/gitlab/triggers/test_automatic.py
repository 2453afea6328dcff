"""Flows that start by themselves when a merge request is ready, or an item gets a label."""

import json

import pytest

from bellpull.catalog.exclusions import covers
from bellpull.catalog.problems import ConfigError
from bellpull.cli.triggers import trigger_report
from bellpull.surfaces.gitlab import edge
from tests.world.cli import explanation
from tests.world.gitlab.actions import ISSUE, redeliver
from tests.world.gitlab.automatic import (
    edit,
    events,
    item_events,
    open_request,
    opted_in,
    posts,
    push,
    runs,
    wait,
)
from tests.world.paths import PAYLOADS
from tests.world.world import CONFIG, SHOP

FOLDER = PAYLOADS / "gitlab"

LABELLED = CONFIG.replace(
    "bellpull-developer", "bellpull-developer, triggers: {label: true}, labels: [agent]"
)


def test_a_merge_request_that_is_opened_ready_is_reviewed_once_for_its_author(world):
    world.apply(opted_in())
    parent = open_request(world)
    world.pump()
    assert any(b"since it is ready for review" in body for _, body in world.delivered)
    job = world.answer()
    redeliver(world)
    (run,) = runs(world)
    assert (run.launch.user.username, run.launch.link.scoped_user_id) == ("developer", run.launch.user.id)
    assert "developer has made this merge request ready for review" in job.brief["goal"]
    assert len(posts(world, parent)) == 2


def test_a_draft_waits_until_it_is_marked_ready_and_a_commit_is_reviewed_once(world):
    world.apply(opted_in())
    parent = open_request(world, title="Draft: New", labels="Needs Review")
    push(world, branch="new")
    world.drain()
    assert events(world) == [] and "It is a draft." in explanation(world, parent)
    edit(world, parent, "owner", title="New")
    world.pump()
    assert world.workflow(world.answer().run_id).launch.user.username == "owner"
    edit(world, parent, title="Draft: New")
    edit(world, parent, title="New")
    world.drain()
    assert events(world) == ["merge_request_ready"]


def test_marking_ready_again_repeats_a_review_that_failed(world):
    world.apply(opted_in())
    for _ in range(2):
        edit(world, title="Draft: Codes")
        edit(world, title="Codes")
        world.pump()
        world.answer(status="failed")
    assert events(world) == ["merge_request_ready"] * 2


@pytest.mark.parametrize(
    ("reviewer", "description", "labels", "event"),
    [
        (True, "@bellpull-reviewer look", "Needs Review", "assign_reviewer"),
        (False, "@bellpull-reviewer look", "Needs Review", "mention"),
        (False, "`@bellpull-reviewer`", "Needs Review", "label"),
        (False, "`@bellpull-reviewer`", "other", "merge_request_ready"),
    ],
)
def test_one_act_makes_one_run_whichever_triggers_it_matches(world, reviewer, description, labels, event):
    world.apply(opted_in())
    reviewers = [world.user_id("bellpull-reviewer")] * reviewer
    parent = open_request(world, reviewer_ids=reviewers, description=description, labels=labels)
    world.pump()
    world.answer(status="failed")
    edit(world, parent, labels="")
    redeliver(world)
    world.drain()
    assert events(world) == [event]


def test_a_label_starts_a_run_each_time_that_it_is_added(world):
    world.apply(LABELLED)
    for labels in ("bug", "bug,Agent", "bug,Agent,more", "bug", "Agent"):
        edit(world, ISSUE, labels=labels)
        world.pump()
    redeliver(world)
    assert events(world) == ["label"] * 2
    assert f"Its run {runs(world)[-1].id} has the status created" in explanation(world, ISSUE)
    assert "developer gave this issue the label `agent`" in world.new_jobs()[0].run().brief["goal"]


def test_a_label_at_creation_counts_but_not_in_a_test_event_or_once_it_is_gone(world):
    world.apply(LABELLED)
    world.api("developer").http_post(f"{SHOP}/issues", post_data={"title": "New", "labels": "agent"})
    (opened,) = item_events(world)
    opened["object_attributes"]["updated_at"] = "2030-01-01 00:00:00 UTC"
    world.deliver(opened | {"user": {"id": world.user_id("owner"), "username": "owner"}})
    edit(world, ISSUE, labels="agent")
    edit(world, ISSUE, labels="")
    world.pump()
    assert [run.launch.issue_id for run in runs(world)] == [2]


def test_a_review_passes_over_a_labelled_issue(world):
    own = "      own: {service_account: bellpull-developer, labels: [needs review]}\n"
    world.apply(opted_in() + own + "flows: {own: {instructions: Look., review: true, triggers: [label]}}")
    edit(world, ISSUE, labels="Needs Review")
    world.pump()
    assert events(world) == []


@pytest.mark.parametrize("username", ["reporter", "other-bot", "bellpull-developer", "bellpull-reviewer"])
def test_only_a_human_developer_starts_anything_and_nobody_is_refused(world, username):
    world.apply(
        LABELLED.replace("bellpull-reviewer", "bellpull-reviewer, triggers: {merge_request_ready: true}")
    )
    edit(world, ISSUE, username, labels="agent")
    if username != "reporter":
        open_request(world, username)
    assert item_events(world)
    world.drain()
    assert events(world) == [] and not any("Run `" in post for post in posts(world, ISSUE))


def test_what_is_closed_by_the_time_its_event_is_handled_starts_nothing(world):
    world.apply(opted_in())
    edit(world, open_request(world), state_event="close")
    world.drain()
    assert events(world) == []


@pytest.mark.parametrize(
    ("exclude", "why"),
    [
        ("paths: [docs/]", "exclude.paths"),
        ("target_branches: ['ma*']", "exclude.target_branches"),
        ("authors: ['@Dev*']", "exclude.authors"),
        ("paths: [doc], target_branches: [ma], authors: [dev]", None),
    ],
)
def test_exclusions(world, exclude, why):
    world.apply(opted_in(f"exclude: {{{exclude}}}"))
    parent = open_request(world, path="docs/guide.md")
    world.pump()
    assert len(runs(world)) == (why is None)
    assert (why or "has the status created") in explanation(world, parent)
    edit(world, parent, reviewer_ids=[world.user_id("bellpull-reviewer")])
    world.pump()
    assert events(world)[-1] == "assign_reviewer"


@pytest.mark.parametrize(
    ("pattern", "inside", "outside"),
    [
        ("docs/", "web/docs/a/b.md", "mydocs/a.md"),
        ("/docs", "docs/a.md", "web/docs/a.md"),
        ("./docs/", "docs/a.md", "web/docs/a.md"),
        ("docs/**", "docs/a/b.md", "web/docs/a.md"),
        ("**/*.md", "README.md", "a.mdx"),
        ("*.lock", "a/b/uv.lock", "lock"),
        ("go.sum", "tools/go.sum", "cargo.sum"),
    ],
)
def test_path_patterns(pattern, inside, outside):
    assert covers(inside, [pattern]) and not covers(outside, [pattern])


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (LABELLED.replace(", labels: [agent]", ""), "has no label"),
        (LABELLED.replace("[agent]", "['~agent']"), "no `~`"),
        (LABELLED.replace("label: true", "merge_request_push: true"), "It has mention, assign, label"),
        (opted_in("exclude: {paths: ['!src']}"), "cannot be negated"),
        (opted_in("exclude: {paths: ['*.{md,txt}']}"), "entry of its own"),
        (opted_in("exclude: {target_branches: ['^release']}"), "no regular expression"),
        (opted_in("exclude: {authors: [Some One]}"), "GitLab user name"),
        (opted_in("exclude: {branches: [main]}"), "target_branches"),
    ],
    ids=range(8),
)
def test_apply_says_what_is_wrong(world, config, message):
    with pytest.raises(ConfigError, match=message):
        world.apply(config)


def test_apply_warns_of_settings_without_a_trigger(world):
    plan = world.apply(opted_in("exclude: {paths: [docs]}", triggers=""))
    assert [warning.message.split()[1] for warning in plan.warnings] == ["start", "holds"]


def test_a_teams_own_flow_can_declare_them_and_no_row_is_created_lazily(world):
    own = "      notes: {service_account: bellpull-developer, triggers: {merge_request_push: true}}\n"
    world.apply(
        CONFIG + own + "flows: {notes: {instructions: Write notes., triggers: [merge_request_ready]}}"
    )
    open_request(world)
    world.pump()
    assert world.workflow(world.answer().run_id).launch.flow_config_id == "notes"
    triggers = world.services.store.triggers
    for row in triggers.of_project(world.gitlab.project_id("acme/web/shop")):
        triggers.delete(row)
    edit(world, title="Draft: Codes")
    edit(world, title="Codes")
    push(world)
    world.drain()
    assert len(runs(world)) == 1 and "needs `bellpull sync`" in explanation(world)
    report = {row["event"]: row["effect"] for row in trigger_report(world.stack, "acme/web/shop")}
    assert report["merge_request_ready"] == report["merge_request_push"] == "needs `bellpull sync`"


def test_without_opting_in_these_events_cost_no_gitlab_call(world):
    open_request(world, labels="bug")
    push(world)
    edit(world, ISSUE, labels="bug")
    world.gitlab.calls.clear()
    world.aws_calls.clear()
    world.drain()
    assert world.gitlab.calls == []
    calls = [call for call in world.aws_calls if not call.startswith("secretsmanager")]
    assert sorted(calls) == ["dynamodb:BatchGetItem"] * 3 + ["sqs:send_message"] * 3


def test_irrelevant_events_stay_unqueued(world):
    edit(world, labels="bug")
    world.pump()
    edit(world, labels="")
    edit(world, title="Other")
    edit(world, title="Draft: Other")
    edit(world, labels="bug")
    push(world)
    edit(world, ISSUE, state_event="close")
    edit(world, ISSUE, labels="bug")
    assert [edge.decide({}, json.dumps(each).encode()).message for each in item_events(world)] == [None] * 7


RECORDED = {
    "docs_mr_open": {"became_ready": True, "added_labels": ["enhancement"]},
    "mr_open": {"became_ready": True, "added_labels": ["API"]},
    "issue_open": {"added_labels": ["API"]},
    "issue_update_labels": {"added_labels": ["critical"]},
    "mr_update_new_commit": {"was_pushed": True},
    "mr_update_ready": {},  # It records the change to a draft.
    "mr_update_assignee": {},
    "mr_close": {},
}


@pytest.mark.skipif(not FOLDER.is_dir(), reason="The recorded payloads are not beside the project.")
@pytest.mark.parametrize("name", RECORDED)
def test_recorded_payloads(world, name):
    body = (FOLDER / f"{name}.json").read_bytes()
    queued = json.loads(edge.decide({}, body).message or '{"event": {}}')["event"]
    assert {
        key: queued[key] for key in {"became_ready", "was_pushed", "added_labels"} & set(queued)
    } == RECORDED[name]
    config = opted_in().replace(
        "bellpull-developer", "bellpull-developer, triggers: {label: true}, labels: [critical]"
    )
    world.apply(config)
    edit(world, ISSUE, labels="critical")
    world.webhooks.clear()
    payload = json.loads(body)
    payload["project"] = {
        "id": world.gitlab.project_id("acme/web/shop"),
        "path_with_namespace": "acme/web/shop",
    }
    payload["user"] = {"username": "developer"}
    payload["object_attributes"]["iid"] = 1
    world.deliver(payload)
    wait(world)
    wait(world)
    assert len(runs(world)) == (bool(RECORDED[name]) and name != "issue_open")
