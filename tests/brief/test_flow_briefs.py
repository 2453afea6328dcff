"""What each flow's job is given, and the events that a run publishes."""

import json

import jsonschema
import pytest

from bellpull.trigger import Reason, Resource
from bellpull.trigger.analytics import RunEvent
from tests.world.paths import ROOT
from tests.world.world import CONFIG, SHOP

SCHEMA = json.loads((ROOT / "docs" / "events.schema.json").read_text())
FINDING = {
    "id": "f1",
    "name": "SQL injection",
    "identifiers": [{"type": "cwe", "name": "CWE-89", "value": "89"}],
    "location": {"file": "shop/orders.py", "start_line": 3},
    "raw_source_code_extract": "the-secret-itself",
}


def events(world):
    return {
        e["detail-type"]: e["detail"]
        for e in world.bus.published
        if not e["detail-type"].startswith("Workload")
    }


def test_a_review_gets_the_diff(world, probe):
    probe.fields.update(flow_reference="code_review/v1", resource=Resource(kind="merge_request", iid=1))
    probe.fire()
    brief = world.answer().brief
    diff = world.api("owner").http_get(f"{SHOP}/merge_requests/1/diffs")[0]["diff"]
    assert diff in brief["context"]["diff"] and f"> {diff.splitlines()[0]}" in brief["goal"]


def test_a_conversion_gets_the_jenkinsfile(world, probe):
    action = {"action": "create", "file_path": "Jenkinsfile", "content": "pipeline { agent any }"}
    commit = {"branch": "main", "commit_message": "Add", "actions": [action]}
    world.api("owner").http_post(f"{SHOP}/repository/commits", post_data=commit)
    probe.fields.update(flow_reference="convert_to_gl_ci/v1")
    probe.fire()
    assert "> pipeline { agent any }" in world.answer().brief["goal"]


@pytest.mark.parametrize(
    ("flow", "billing"),
    [
        ("sast_fp_detection/v1", "trigger_sast_vulnerability_fp_detection_workflow"),
        ("secrets_fp_detection/v1", "trigger_secret_detection_vulnerability_fp_detection_workflow"),
        ("resolve_sast_vulnerability/v1", "trigger_sast_vulnerability_resolution_workflow"),
    ],
)
def test_a_security_flow_gets_its_finding_and_is_billed(world, probe, flow, billing):
    probe.fields.update(flow_reference=flow, additional_context={"finding": FINDING})
    probe.fire()
    brief = world.answer().brief
    assert "CWE-89" in brief["goal"] and "the-secret-itself" not in json.dumps(brief)
    assert [name for name in events(world) if name.startswith("trigger_")] == [billing]


@pytest.mark.parametrize(
    ("flow", "named"),
    [
        ("code_review/v1", "merge request"),
        ("fix_pipeline/v1", "pipeline_id"),
        ("convert_to_gl_ci/v1", "Jenkinsfile"),
        ("sast_fp_detection/v1", "finding"),
    ],
)
def test_a_flow_without_its_material_says_what_is_missing(world, probe, flow, named):
    probe.fields.update(flow_reference=flow)
    probe.fire()
    assert named in probe.args["deliver_error"][1].detail
    assert world.pipelines() == []


def test_a_teams_own_flow_takes_the_same_path(world):
    own = "flows: {notes: {instructions: Write release notes., triggers: [mention]}}"
    world.apply(CONFIG.replace("code_review/v1", "notes") + own)
    thread = world.ask("@bellpull-reviewer go")
    assert world.answer().brief["instructions"].startswith("Write release notes.")
    assert len(thread.posts()) == 2
    event = events(world)["finish_duo_workflow_execution"]
    assert (event["feature_id"], event["label"], event["flow_config_id"]) == (
        "duo_custom_flow",
        "ai_catalog_agent",
        "notes",
    )


def test_a_rollout_changes_the_jobs_configuration_and_not_the_feature(world, metrics):
    world.apply(CONFIG + "users: {Developer: {flags: {duo_developer_next_unstable: true}}}")
    world.gitlab.fail("POST", "/pipeline$", status=503)
    world.ask()
    world.drain()
    job = world.answer()
    assert "work from evidence" in job.brief["instructions"]
    assert job.brief["context"]["flow_config_id"] == "developer_unstable"
    published = events(world)
    assert list(published) == [
        "agent_platform_session_created",
        "retry_duo_workflow_execution",
        "start_duo_workflow_execution",
        "agent_platform_session_running",
        "duo_workflow_workload_completed",
        "finish_duo_workflow_execution",
        "agent_platform_session_finished",
    ]
    for event in published.values():
        jsonschema.validate(event, SCHEMA)
        assert (event["feature_id"], event["label"], event["workflow_definition"]) == (
            "duo_developer",
            *["developer/v1"] * 2,
        )
        assert event["catalog_version_id"] not in json.dumps(job.brief)
    assert world.workflow(job.run_id).launch.feature_id == "duo_developer"
    assert [metric["feature_id"] for metric in metrics("RunsStarted") + metrics("RunsEnded")] == [
        "duo_developer"
    ] * 2


def test_a_failed_run_is_audited_with_its_reason(world):
    world.ask()
    world.answer(status="failed")
    assert events(world)["agent_platform_session_failed"]["reason"] == Reason.FLOW_FAILED


def test_the_published_schema_is_current():
    assert RunEvent.model_json_schema() == SCHEMA
