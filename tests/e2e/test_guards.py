import json
import shlex

import pytest
import yaml
from botocore.exceptions import ClientError

from bellpull.sandbox.waiting import wait_for
from tests.world.policies import client_as

pytestmark = pytest.mark.xdist_group("e2e")

CLAIM = """
import json, os, sys, urllib.error, urllib.request
body = json.dumps({"id_token": os.environ["OWN_TOKEN"]}).encode()
request = urllib.request.Request(sys.argv[1], body, {"Content-Type": "application/json"})
try:
    reply = urllib.request.urlopen(request)
except urllib.error.HTTPError as error:
    reply = error
print("claim:", reply.status, reply.read().decode())
"""


def test_a_wrong_token_gets_401_and_an_authentic_body_that_is_not_json_400(deliver):
    assert deliver("{}", {"X-Gitlab-Token": "wrong"}) == 401
    assert deliver("{}", {"webhook-id": "1", "webhook-timestamp": "1", "webhook-signature": "v1,AAAA"}) == 401
    assert deliver("not json") == 400
    assert deliver("{}") == 200


def test_a_job_from_a_developers_own_pipeline_cannot_claim_the_run(sandbox, ask):
    request = ask("never-finish")
    wait_for("the agent to start", request.goals)
    gateway = sandbox.state["gateway_url"]
    script = shlex.join(["python3", "claim.py", f"{gateway}/runs/{request.run_id}/claim"])
    ci_file = {
        "workflow": {"name": request.run_id},
        "own": {"id_tokens": {"OWN_TOKEN": {"aud": gateway}}, "script": [script]},
    }
    workspace = sandbox.gitlab_as("developer").projects.get("acme/bellpull-workspace")
    (genuine,) = request.pipelines()
    try:
        workspace.commits.create(
            {
                "branch": "own",
                "start_branch": workspace.default_branch,
                "commit_message": "Run a job of my own [skip ci]",
                "actions": [
                    {"action": "update", "file_path": ".gitlab-ci.yml", "content": yaml.safe_dump(ci_file)},
                    {"action": "create", "file_path": "claim.py", "content": CLAIM},
                ],
            }
        )
        own = workspace.pipelines.create({"ref": "own"})
        wait_for("the job to end", lambda: workspace.pipelines.get(own.id).status in ("success", "failed"))
        log = workspace.jobs.get(own.jobs.list(get_all=True)[0].id, lazy=True).trace().decode()
        # The token itself was good. A job that was merely late would have got 409.
        assert "claim: 403" in log
        assert "not from Bellpull's own pipeline" in log
        assert len(request.replies()) == 1
    finally:
        genuine.cancel()
    request.wait_for_reply("cancelled")
    request.wait_until_over()


def test_the_edge_may_read_its_own_secret_and_not_the_gitlab_tokens(sandbox):
    secrets = client_as(sandbox, "EdgeRole", "secretsmanager")
    assert secrets.get_secret_value(SecretId=sandbox.stack.outputs["EdgeSecretArn"])["SecretString"]
    with pytest.raises(ClientError, match="AccessDenied"):
        secrets.get_secret_value(SecretId=sandbox.stack.outputs["GitLabSecretArn"])


@pytest.mark.parametrize("role", ["GitLabEventsRole", "RunApiRole", "CallbackRole"])
def test_a_function_may_read_a_row_and_not_scan_the_table(sandbox, role):
    dynamodb, table = client_as(sandbox, role, "dynamodb"), sandbox.stack.outputs["TableName"]
    assert "Item" not in dynamodb.get_item(
        TableName=table, Key={"pk": {"S": "RUN#none"}, "sk": {"S": "none"}}
    )
    with pytest.raises(ClientError, match="AccessDenied"):
        dynamodb.scan(TableName=table)


def test_logs_carry_the_run_id_and_no_token_or_text(sandbox, ask):
    request = ask()
    request.wait_for_reply("The checkout has a README")
    request.wait_until_over()
    run_id, functions = request.run_id, ("GitLabEventsFunction", "RunApiFunction", "CallbackFunction")

    def logs_of_the_run():
        logs = sandbox.function_logs()
        return logs if all(run_id in "".join(logs[function]) for function in functions) else None

    logs = wait_for("every function to log the run id", logs_of_the_run)
    lines = [line for function in functions for line in logs[function] if line.startswith("{")]
    assert [line for line in lines if "run_id" not in json.loads(line)] == []
    private = [
        request.word,
        "The checkout has a README",
        "sandbox-bellpull",
        "gldt-",  # A deploy token starts so,
        "eyJ",  # and an ID token so.
        sandbox.state["gitlab_webhook_token"],
        sandbox.stack.read_secret("GitLabSecretArn")["run_token_key"],
    ]
    assert [text for text in private if text in json.dumps(logs)] == []
