"""The signed webhook, as a client sees it."""

import json
from pathlib import Path

import jsonschema
import pytest

from bellpull.surfaces.webhook.openapi import document
from tests.world.webhook import OTHER_SECRET, SECRET, signed


def conforms(value, schema):
    jsonschema.validate(value, document() | {"$ref": f"#/components/schemas/{schema}"})
    return value


def test_a_run_is_accepted_read_and_reported(world, client):
    status, accepted = client.post(
        {"goal": "Why?", "project": "ACME/web/shop", "issue_id": 1, "additional_context": {"alert": 7}}
    )
    assert status == 202
    assert client.call("GET", accepted["run_id"])[1]["status"] == "created", "it can be read at once"
    world.pump()
    brief = world.answer("Because.").brief
    assert brief["goal"].startswith("Why?") and "Issue #1:" in brief["goal"]
    assert (brief["context"]["alert"], brief["context"]["workflow_definition"]) == (7, "software_development")
    started, completed = (conforms(event, "Event") for event in client.events())
    assert (started["type"], completed["type"], completed["data"]["answer"]) == (
        "run.started",
        "run.completed",
        "Because.",
    )
    assert conforms(client.call("GET", accepted["run_id"])[1], "Run")["answer"] == "Because."


def test_a_version_and_a_branch_reach_the_job(world, client):
    client.start(flow_version="1.0.0", source_branch="discounts")
    world.pump()
    brief = world.answer().brief
    assert (brief["context"]["flow_version"], brief["clone"]["ref"]) == ("1.0.0", "refs/heads/discounts")


def test_the_same_id_is_the_same_run_for_one_client_only(client):
    first, again, others = (
        client.start(message_id="m1", secret=s)[1]["run_id"] for s in (SECRET, SECRET, OTHER_SECRET)
    )
    assert first == again != others


@pytest.mark.parametrize(
    ("fields", "status", "field"),
    [
        ({"goal": " "}, 400, "goal"),
        ({"goal": "x" * 16_385}, 400, "goal"),
        ({"project": "shop"}, 400, "project"),
        ({"issue_id": "1"}, 400, "issue_id"),
        ({"issue_id": 1, "merge_request_id": 1}, 400, "merge_request_id"),
        ({"source_branch": "--upload-pack=x"}, 400, "source_branch"),
        ({"events_url": "https://example.com"}, 400, "events_url"),
        ({"additional_context": {"a": json.loads("[" * 20 + "]" * 20)}}, 400, "additional_context"),
        ({"additional_context": {"a": "x" * 70_000}}, 400, "additional_context"),
        ({"additional_context": {"a": "x" * 300_000}}, 413, "body"),
        ({"workflow_definition": "convert_to_gl_ci/v1"}, 403, "workflow_definition"),
        ({"workflow_definition": "fix_pipeline/v1"}, 422, "project"),
        ({"flow_version": "9.0.0"}, 422, "flow_version"),
    ],
)
def test_invalid_input_is_refused_with_its_field(world, client, fields, status, field):
    given, body = client.start(**fields)
    assert given == status and field in body["message"]
    assert world.queues.messages == []


def test_a_body_that_is_not_json_and_an_old_signature_are_refused(world, client):
    assert client.post("[" * 100_000)[0] == 400
    assert world.http("POST", "/webhooks/generic", b"{}", signed(SECRET, "{}", world.clock() - 301))[0] == 401


def test_a_client_has_only_its_users_rights_and_its_own_runs(world, client):
    own = client.start(secret=OTHER_SECRET)[1]["run_id"]
    world.pump()
    assert client.call("GET", own, OTHER_SECRET)[1]["error"]["reason"] == "unauthorized"
    assert client.call("GET", own)[0] == client.call("POST", f"{own}/stop")[0] == 404


def test_a_signature_for_reading_does_not_stop(world, client):
    path = f"/webhooks/generic/runs/{client.start()[1]['run_id']}"
    assert world.http("POST", f"{path}/stop", None, signed(SECRET, f"GET {path}", world.clock()))[0] == 401


@pytest.mark.parametrize("has_started", [False, True])
def test_a_client_stops_its_run(world, client, has_started):
    run_id = client.start()[1]["run_id"]
    if has_started:
        world.pump()
    assert client.call("POST", f"{run_id}/stop")[1]["status"] == "stopped"
    world.pump()
    assert [pipeline["status"] for pipeline in world.pipelines()] == ["canceled"] * has_started
    assert client.events()[-1]["data"]["error"]["reason"] == "stopped"


def test_events_are_retried_after_the_pause_that_the_client_asks_for(world, client):
    client.receiver.statuses.append((500, {}))
    client.start()
    world.drain()
    client.receiver.statuses.append((429, {"Retry-After": "120"}))
    world.answer()
    finished_at = world.clock()
    world.drain()
    assert [event["type"] for event in client.events()] == ["run.started", "run.completed"]
    assert world.clock() - finished_at >= 120


def test_a_follow_up_waits_and_sees_the_earlier_exchange(world, client):
    client.start(thread="t", goal="First question")
    second = client.start(thread="t", goal="Second question")[1]["run_id"]
    world.pump()
    assert client.call("GET", second)[1]["status"] == "waiting"
    world.answer("First answer")
    goal = world.answer().brief["goal"]
    assert goal.startswith("Second question") and "> First question" in goal and "> First answer" in goal


@pytest.mark.parametrize(("branch", "continues"), [(None, True), ("main", True), ("discounts", False)])
def test_a_follow_up_stays_on_the_threads_branch_unless_it_names_another(world, client, branch, continues):
    client.start(thread="t")
    client.start(thread="t", source_branch=branch)
    world.pump()
    first = world.answer(changes={"new.txt": b"new"})
    expected = world.workflow(first.run_id).naming.branch if continues else branch
    assert world.answer().brief["clone"]["ref"] == f"refs/heads/{expected}"


def test_a_confidential_issue_reaches_only_a_client_whose_user_may_read_it(world, client):
    issues = world.api("owner").projects.get("acme/web/shop").issues
    number = issues.create({"title": "Hidden", "confidential": True}).iid
    refused = client.start(issue_id=number, secret=OTHER_SECRET)[1]["run_id"]
    client.start(issue_id=number)
    world.pump()
    run = client.call("GET", refused, OTHER_SECRET)[1]
    assert (run["error"]["reason"], "Hidden" in str(run), len(world.pipelines())) == (
        "unauthorized",
        False,
        1,
    )
    assert "Title: Hidden" in world.answer().brief["goal"]


def test_the_published_description_is_current():
    assert json.loads((Path(__file__).parents[3] / "docs" / "openapi.json").read_text()) == document()
