"""A stack whose secrets are in Parameter Store, as SAM alone leaves it: with no parameter yet."""

import json
from types import SimpleNamespace

import pytest
from botocore.exceptions import ClientError
from gitlab import Gitlab

from bellpull.cli.deploy import NEW_STACK
from bellpull.cli.stack import Stack
from bellpull.clients.parameters import parameter_name
from bellpull.sandbox.deployment import deploy, physical_ids
from bellpull.sandbox.emulator import Emulator
from bellpull.sandbox.gitlab import GitLabStandIn
from bellpull.sandbox.waiting import wait_for
from tests.world.policies import client_as

pytestmark = pytest.mark.slow
NAME = "aws-bots"  # Parameter Store reserves names that begin so.
OWNER = {"GITLAB_OWNER_TOKEN": "sandbox-owner", "BELLPULL_STACK": NAME}


@pytest.fixture
def sandbox(tmp_path_factory):
    with (
        Emulator(tmp_path_factory.mktemp("aws")) as emulator,
        GitLabStandIn(tmp_path_factory.mktemp("gitlab")) as gitlab,
    ):
        parameters = NEW_STACK | {"SecretStore": "parameter-store", "EnableSlack": "false"}
        deploy(emulator, NAME, gitlab.url, "http://127.0.0.1:9", parameters)
        stack = Stack(NAME, emulator.session, emulator.endpoint)
        state = {"aws_endpoint": emulator.endpoint, "gateway_url": stack.output("GatewayUrl")}
        yield SimpleNamespace(emulator=emulator, gitlab=gitlab, stack=stack, state=state)


def test_nothing_gets_in_until_setup_and_then_a_mention_is_answered(sandbox, bellpull, deliver, tmp_path):
    stack = sandbox.stack
    assert not {"EdgeSecret", "GitLabSecret"} & set(
        physical_ids(sandbox.emulator, NAME, "AWS::SecretsManager::Secret")
    )
    assert "DashboardName" not in stack.outputs
    assert [deliver("{}", {"X-Gitlab-Token": token}) for token in ("", "any")] == [401, 401]
    (finding,) = (
        row for row in json.loads(bellpull("doctor", "--json", **OWNER).stdout) if row["check"] == "secrets"
    )
    assert "every GitLab event is refused" in finding["detail"] and "setup gitlab" in finding["fix"]

    done = bellpull("setup", "gitlab", "--group", "acme", "--prefix", "crew", "--yes", **OWNER)
    assert done.returncode == 0, done.stderr
    file = tmp_path / "bellpull.yaml"
    echo = "agents: {echo: {command: echo It works.}}\nagent: echo"
    file.write_text(file.read_text().replace("agent: claude-code", echo))
    assert bellpull("apply", **OWNER).returncode == 0
    developer = Gitlab(sandbox.gitlab.url, private_token="sandbox-developer")
    developer.session.trust_env = False
    issue = developer.projects.get("acme/web/shop").issues.get(1)
    issue.notes.create({"body": "@crew-developer why does this test fail?"})
    wait_for(
        "the answer", lambda: any(n.body.startswith("It works.") for n in issue.notes.list()), seconds=90
    )

    edge, tokens = (parameter_name(stack.output(f"{name}SecretArn")) for name in ("Edge", "GitLab"))
    for role, own, other in (("EdgeRole", edge, tokens), ("RunApiRole", tokens, edge)):
        ssm = client_as(sandbox, role, "ssm")
        assert ssm.get_parameter(Name=own)["Parameter"]["Type"] == "SecureString"
        with pytest.raises(ClientError, match="AccessDenied"):
            ssm.get_parameter(Name=other)

    stack.queue("StopDeadLetterQueue").send({})
    reconciler = physical_ids(sandbox.emulator, NAME, "AWS::Lambda::Function")["ReconcilerFunction"]
    answer = stack.client("lambda").invoke(FunctionName=reconciler, Payload='{"kind": "dead_letters"}')
    assert "FunctionError" not in answer, answer["Payload"].read()
    assert list(stack.store.dead_letter_counts.get("last").waiting.values()) == [1]
