"""Each file in events/ does to its function what events/README.md says."""

import base64
import json
import os
import subprocess
import sys
import time
import uuid

import pytest
from samtranslator.yaml_helper import yaml_parse
from slack_sdk import WebClient

from bellpull.domain import User, run_id_for
from bellpull.errors import Reason
from bellpull.runners.job_script import job_script
from bellpull.sandbox.deployment import physical_ids
from bellpull.sandbox.waiting import wait_for
from bellpull.store.records import Outcome, Run
from bellpull.surfaces.direct import Task
from bellpull.surfaces.gitlab import edge as gitlab_edge
from bellpull.surfaces.webhook.adapter import WebhookRequest
from tests.world.paths import ROOT

pytestmark = pytest.mark.xdist_group("e2e")

EVENTS = ROOT / "events"
HANDLED = {"batchItemFailures": []}
EXAMPLE_RUN, EXAMPLE_TS = "a" * 24, "1767258000.000100"


def script(name, *arguments, **variables):
    return subprocess.run(
        [sys.executable, EVENTS / name, *arguments],
        env={"PATH": os.environ["PATH"], **variables},
        capture_output=True,
        text=True,
        timeout=60,
    )


@pytest.fixture
def invoke(sandbox, tmp_path):
    """Sends a file to the function that it is named after. With a secret, it is signed first."""
    functions = physical_ids(sandbox.emulator, sandbox.stack.name, "AWS::Lambda::Function")
    client = sandbox.emulator.session.client("lambda", endpoint_url=sandbox.emulator.endpoint)

    def invoke(name, replace=("", ""), **secret):
        text = (EVENTS / f"{name}.json").read_text().replace(*replace)
        if secret:
            (tmp_path / "event.json").write_text(text)
            signed = script("sign.py", tmp_path / "event.json", **secret)
            assert signed.returncode == 0, signed.stderr
            text = signed.stdout
        response = client.invoke(FunctionName=functions[name.split(".")[0]], Payload=text)
        payload = response["Payload"].read()
        assert "FunctionError" not in response, payload
        return json.loads(payload or "null")

    return invoke


def closed(sandbox, run_id):
    runs = sandbox.stack.store.runs
    wait_for("the run to close", lambda: (run := runs.get(run_id)) and run.closed_at, seconds=40)
    return runs.get(run_id)


def assignment(sandbox, when):
    project, account = (
        sandbox.gitlab.project_id("acme/web/shop"),
        sandbox.gitlab.user_id("bellpull-developer"),
    )
    return run_id_for("assign", project, "issue", 1, account, when)


def accepted_run(sandbox, *, seconds_ago=0):
    """A run as the signed webhook leaves it, but with no message that would carry it on."""
    request = WebhookRequest(
        run_id=run_id_for(uuid.uuid4().hex),
        client="sandbox",
        user=User(id=sandbox.gitlab.user_id("developer"), username="developer"),
        task=Task(goal="look at this", project="acme/web/shop"),
    )
    stored, created_at = request.model_dump(mode="json"), time.time() - seconds_ago
    sandbox.stack.store.runs.enrol(
        Run(id=request.run_id, adapter_key="webhook", request=stored, created_at=created_at)
    )
    return request.run_id


def test_each_function_has_an_event():
    resources = yaml_parse((ROOT / "template.yaml").read_text())["Resources"]
    functions = {name for name, item in resources.items() if item["Type"] == "AWS::Serverless::Function"}
    assert {path.name.split(".")[0] for path in EVENTS.glob("*.json")} == functions | {"env"}


def test_the_environment_file_has_placeholders_that_a_stack_fills(sandbox, tmp_path):
    filled = script(
        "fill_env.py",
        HOME=str(tmp_path),
        AWS_ENDPOINT_URL=sandbox.state["aws_endpoint"],
        AWS_DEFAULT_REGION="us-east-1",
        AWS_ACCESS_KEY_ID="test",
        AWS_SECRET_ACCESS_KEY="test",
        AWS_EC2_METADATA_DISABLED="true",
    )
    assert filled.returncode == 0, filled.stderr
    values = json.loads(filled.stdout)["Parameters"]
    assert values["BELLPULL_TABLE"] == sandbox.stack.outputs["TableName"]
    assert json.loads((EVENTS / "env.json").read_text())["Parameters"] == dict.fromkeys(values, "REPLACE_ME")


def test_the_edge_takes_a_gitlab_webhook_once_it_is_signed(sandbox, invoke):
    assert invoke("EdgeFunction")["statusCode"] == 401
    response = invoke("EdgeFunction", GITLAB_WEBHOOK_TOKEN=sandbox.state["gitlab_webhook_token"])
    assert json.loads(response["body"]) == {"outcome": "queued"}
    assert closed(sandbox, assignment(sandbox, "2026-01-01T09:00:00Z")).status == "finished"


def test_a_gitlab_signing_token_gives_a_signature():
    token = f"whsec_{base64.b64encode(b'a key for this test').decode()}"
    event = json.loads(script("sign.py", EVENTS / "EdgeFunction.json", GITLAB_SIGNING_TOKEN=token).stdout)
    secret = {"gitlab_signing_token": token}
    assert gitlab_edge.is_authentic(event["headers"], event["body"].encode(), secret, now=time.time())


def test_signing_names_the_secret_that_it_lacks():
    result = script("sign.py", EVENTS / "EdgeFunction.slack.json")
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("Set SLACK_SIGNING_SECRET")


def test_a_queued_assignment_is_answered(sandbox, invoke):
    assert invoke("GitLabEventsFunction") == HANDLED
    assert closed(sandbox, assignment(sandbox, "2026-01-01T10:00:00Z")).status == "finished"


@pytest.mark.parametrize(
    ("name", "reply"),
    [
        ("EdgeFunction.slack", "Mention me"),
        ("SlackEventsFunction", "Mention me"),
        ("StopEventsFunction", "Nothing is running"),
    ],
)
def test_a_slack_command_gets_its_reply(sandbox, invoke, name, reply):
    slack = WebClient("sandbox-U0DEVELOPER", f"{sandbox.slack.url}/api/")
    ts = slack.chat_postMessage(channel="C0GENERAL", text="A thread for the reply")["ts"]
    secret = {"SLACK_SIGNING_SECRET": sandbox.state["slack_signing_secret"]} if "Edge" in name else {}
    invoke(name, (EXAMPLE_TS, ts), **secret)
    (posted,) = wait_for(
        "the reply", lambda: slack.conversations_replies(channel="C0GENERAL", ts=ts)["messages"][1:]
    )
    assert reply in posted["text"]


def test_a_sync_restores_a_trigger(sandbox, invoke):
    triggers, project = sandbox.stack.store.triggers, sandbox.gitlab.project_id("acme/web/shop")
    trigger = next(row for row in triggers.of_project(project) if row.event == "mention")
    triggers.delete(trigger)
    assert invoke("FlowTriggersFunction") == HANDLED
    assert trigger in triggers.of_project(project)


def test_a_teams_command_gets_its_reply(sandbox, invoke):
    assert invoke("ChatEventsFunction") == HANDLED
    assert any("Mention me" in seen.text for seen in sandbox.teams.threads()["a:1developer"])


@pytest.mark.parametrize("name", ["SlackLinkFunction", "ChatLinkFunction"])
def test_an_unknown_link_gets_a_page_that_says_so(invoke, name):
    response = invoke(name)
    assert response["statusCode"] == 410
    assert "This link has expired" in response["body"]


def test_the_signed_webhook_starts_a_run(sandbox, invoke):
    response = invoke("WebhookApiFunction", WEBHOOK_SECRET=sandbox.state["webhook_secret"])
    assert response["statusCode"] == 202
    assert closed(sandbox, json.loads(response["body"])["run_id"]).status == "finished"


def test_an_accepted_run_is_started(sandbox, invoke):
    run_id = accepted_run(sandbox)
    assert invoke("WebhookEventsFunction", (EXAMPLE_RUN, run_id)) == HANDLED
    assert closed(sandbox, run_id).status == "finished"


def test_the_run_api_serves_the_job_script(invoke):
    response = invoke("RunApiFunction")
    assert (response["statusCode"], response["body"]) == (200, job_script())


def test_the_callback_closes_a_run_that_has_an_outcome(sandbox, invoke):
    run_id, runs = accepted_run(sandbox), sandbox.stack.store.runs
    runs.settle(run_id, Outcome(reason=Reason.STOPPED))
    invoke("CallbackFunction", (EXAMPLE_RUN, run_id))
    assert runs.get(run_id).closed_at is not None


def test_the_reconciler_wakes_a_run_that_is_due(sandbox, invoke):
    run_id = accepted_run(sandbox, seconds_ago=120)
    sandbox.stack.store.runs.settle(run_id, Outcome(reason=Reason.STOPPED))
    invoke("ReconcilerFunction")
    assert closed(sandbox, run_id).status == "stopped"
