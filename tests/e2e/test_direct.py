"""The signed webhook and `bellpull run` on the deployed template."""

import json
import time

import pytest
import requests
import yaml
from standardwebhooks import Webhook

from bellpull.sandbox.waiting import wait_for
from tests.world.webhook import signed

pytestmark = [pytest.mark.xdist_group("e2e"), pytest.mark.slow]


def test_a_signed_request_gets_signed_events(sandbox, receiver):
    config = yaml.safe_load(sandbox.configuration)
    config["webhook_clients"]["sandbox"]["events_url"] = receiver.url
    sandbox.apply(yaml.safe_dump(config))
    secret, url = sandbox.state["webhook_secret"], sandbox.state["gateway_url"]
    body = json.dumps({"goal": "Look around.", "project": "acme/web/shop"})
    headers = signed(secret, body, time.time()) | {"content-type": "application/json"}

    first, again = (requests.post(f"{url}/webhooks/generic", data=body, headers=headers) for _ in range(2))

    assert (first.status_code, again.json()["run_id"]) == (202, first.json()["run_id"])
    wait_for("two events", lambda: len(receiver.requests) == 2, seconds=40)
    events = [Webhook(secret).verify(body, headers) for _, headers, body in receiver.requests]
    assert [event["type"] for event in events] == ["run.started", "run.completed"]
    path = f"/webhooks/generic/runs/{first.json()['run_id']}"
    read = requests.get(url + path, headers=signed(secret, f"GET {path}", time.time()))
    assert read.json()["answer"] == events[1]["data"]["answer"]


@pytest.mark.parametrize(("user", "code", "status"), [("developer", 0, "finished"), ("guest", 1, "failed")])
def test_the_command_waits_for_the_ending(sandbox, bellpull, user, code, status):
    done = bellpull("run", "acme/web/shop", "Look around.", "--user", user, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"]) == (code, status)
    assert result.get("answer") or result["reason"] == "unauthorized"
    assert sandbox.stack.store.runs.get(result["run_id"]).callback_context is None


def test_a_dry_run_goes_through_the_deployed_stack(sandbox, bellpull):
    done = bellpull("run", "acme/web/shop", "Look around.", "--user", "developer", "--dry-run", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["dry_run"], result["status"]) == (0, True, "finished")
    assert sandbox.stack.store.runs.get(result["run_id"]).is_dry_run


def test_stop_ends_a_real_job(ask):
    request = ask("never-finish")
    wait_for("the agent to start", request.goals, seconds=40)
    request.thread.notes.create({"body": "@bellpull-developer stop"})
    request.wait_for_reply("`stopped`")
    request.wait_until_over()
    assert [pipeline.status for pipeline in request.pipelines()] == ["canceled"]
