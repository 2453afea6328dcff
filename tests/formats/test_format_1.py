"""Rows and messages that were stored in format 1 still open. Never regenerate the sample: add another."""

import base64
import json
from pathlib import Path

import pytest

from bellpull.changes.publishing import changes_of
from bellpull.cli.usage.ledger import Ledger
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.trigger.registry import ADAPTERS
from bellpull.trigger.results import result_of
from tests.world import aws

SAMPLE = [json.loads(line) for line in Path(__file__).with_name("format_1.jsonl").read_text().splitlines()]


@pytest.fixture
def store(bare_world):
    for row in (entry["row"] for entry in SAMPLE if "row" in entry):
        assert row["format"] == {"N": "1"}
        binary = {"data": {"B": base64.b64decode(row["data"]["B"])}} if "data" in row else {}
        bare_world.clients["dynamodb"].put_item(TableName=aws.TABLE, Item=row | binary)
    created = [
        float(entry["row"]["created_at"]["N"]) for entry in SAMPLE if "created_at" in entry.get("row", {})
    ]
    bare_world.clock.now = max(created)
    return bare_world.services.store


def test_the_configuration_and_triggers_open(store, bare_world):
    config = bare_world.services.config("acme/web/shop")
    account = config.consumer("developer/v1").service_account
    assert config.settings.slack.workspaces["T0ACME"].namespace == "acme"
    assert store.triggers.exists(bare_world.gitlab.project_id("acme/web/shop"), account.id, "mention")


def test_runs_open_with_their_requests_contexts_briefs_and_changes(store):
    runs = {workflow.status: workflow for workflow in store.runs.since(0)}
    assert runs.keys() == {"finished", "failed", "created"}
    for workflow in runs.values():
        adapter = ADAPTERS[workflow.adapter_key]
        assert adapter.request_type.model_validate(workflow.request).run_id == workflow.id
        assert adapter.context_type.model_validate(workflow.callback_context).run_id == workflow.id
        assert "please look" in store.briefs.get(workflow.id).goal
    assert result_of(store, runs["finished"]).startswith("An answer.")
    assert changes_of(store, runs["finished"]).files[0].content == b"new\n"
    assert store.threads.get(runs["created"].thread_key).line == [runs["created"].id]
    assert store.places.get("acme").running == {runs["created"].id}


def test_usage_knows_which_merge_request_a_run_opened(store):
    opened = Ledger(store.runs.since(0), now=0).opened
    assert list(opened) == [(101, 2)]


def test_a_queued_event_opens():
    (message,) = (entry["body"] for entry in SAMPLE if entry.get("queue") == "GitLabQueue")
    assert (message["format"], NoteEvent.model_validate(message["event"]).resource.iid) == (1, 1)
