"""A first deployment, with `bellpull deploy` and the real SAM CLI. Only `make test-deploy` runs this."""

import re
import shutil

import pytest
import yaml

from bellpull.cli.stack import Stack
from bellpull.sandbox.deployment import physical_ids
from bellpull.sandbox.gitlab import GitLabStandIn
from bellpull.sandbox.waiting import wait_for
from tests.world.external.clone import clone, output_of
from tests.world.external.deploying import MINISTACK_PYTHON, gateway_by_path, resources, signed_in
from tests.world.external.terminal import type_in
from tests.world.paths import ROOT

pytestmark = pytest.mark.timeout(900)

LAYER = ".aws-sam/build/SharedLayer/python"
OWN_AGENT = {"agents": {"reader": {"command": "cat README.md"}}, "agent": "reader"}


@pytest.fixture(scope="module")
def gitlab(tmp_path_factory):
    with GitLabStandIn(tmp_path_factory.mktemp("gitlab")) as stand_in:
        yield stand_in


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The clone that `stack` builds. It borrows this checkout's `.venv`; the upgrade's check makes its own."""
    folder = clone(tmp_path_factory.mktemp("clone"))
    (folder / ".venv").symlink_to(ROOT / ".venv")
    return folder


@pytest.fixture(scope="module")
def stack(built, environment, emulator, gitlab):
    """With the default for everything but the two addresses."""
    type_in(f".venv/bin/bellpull deploy GitLabUrl={gitlab.url}", built, environment)
    stack = Stack("bellpull", emulator.session, emulator.endpoint)
    type_in(f".venv/bin/bellpull deploy GatewayUrl={gateway_by_path(stack)}", built, environment)
    return stack


def test_every_handler_imports_from_the_layer_alone(stack, built, bare_python):
    resources = yaml.safe_load((built / ".aws-sam/build/template.yaml").read_text())["Resources"]
    functions = [item["Properties"] for item in resources.values() if item["Type"].endswith("::Function")]
    assert functions
    for function in functions:
        module, handler = function["Handler"].split(".")
        program = f"import {module}; print(callable({module}.{handler}))"
        folder = built / ".aws-sam/build" / function["CodeUri"]
        only_the_layer = {"PYTHONPATH": str(built / LAYER)}
        assert output_of(bare_python, "-B", "-c", program, cwd=folder, env=only_the_layer) == "True\n"


def test_the_defaults_create_nothing_for_the_chats_the_webhook_or_codebuild(stack):
    names = set(resources(stack))
    assert {"EdgeFunction", "GitLabWebhookRoute"} <= names
    optional = re.compile(
        "Slack|Teams|WhatsApp|Chat|^Webhook(?!sLost)|Build|^Model"
    )  # That alarm is about GitLab's.
    assert [name for name in [*names, *stack.outputs] if optional.search(name)] == []


def secrets_of(stack):
    return {name for name, (kind, _) in resources(stack).items() if kind == "AWS::SecretsManager::Secret"}


def test_a_new_stack_has_no_dashboard_and_its_secrets_in_secrets_manager(stack):
    assert stack.client("cloudwatch").list_dashboards()["DashboardEntries"] == []
    assert secrets_of(stack) == {"EdgeSecret", "GitLabSecret"}
    assert stack.read_secret("GitLabSecretArn")["run_token_key"]


def test_a_stack_with_parameter_store_keeps_it_when_it_is_deployed_again(
    built, environment, emulator, gitlab
):
    keys = []
    for parameter in (f"SecretStore=parameter-store GitLabUrl={gitlab.url}", "RequestsPerSecond=100"):
        type_in(f".venv/bin/bellpull deploy --stack frugal {parameter}", built, environment)
        stack = Stack("frugal", emulator.session, emulator.endpoint)
        assert secrets_of(stack) == set()
        keys.append(stack.read_secret("GitLabSecretArn")["run_token_key"])
    assert keys[0] == keys[1]


def test_a_mention_is_answered(stack, built, environment, gitlab):
    setup = ".venv/bin/bellpull setup gitlab --group acme --prefix acme-bellpull --yes"
    type_in(setup, built, environment | {"GITLAB_OWNER_TOKEN": "sandbox-owner"})
    file = built / "bellpull.yaml"
    file.write_text(yaml.safe_dump(yaml.safe_load(file.read_text()) | OWN_AGENT))
    type_in(".venv/bin/bellpull apply", built, environment)

    issue = signed_in(gitlab, "developer").projects.get("acme/web/shop").issues.get(1)
    thread = issue.discussions.create({"body": "@acme-bellpull-developer what is this project?"})

    def answers():
        notes = issue.discussions.get(thread.id).attributes["notes"]
        return [note["body"] for note in notes if "bellpull:answer:" in note["body"]]

    (answer,) = wait_for("the answer", answers, seconds=120, interval=0.5)
    assert "A small web shop" in answer


def test_a_function_fails_when_the_layer_lacks_a_package_that_ministack_has(
    stack, built, environment, emulator, gitlab, tmp_path
):
    assert output_of(MINISTACK_PYTHON, "-c", "import pynamodb; print(pynamodb.__name__)") == "pynamodb\n"
    broken = shutil.copytree(built, tmp_path / "clone", symlinks=True)
    shutil.rmtree(broken / LAYER / "pynamodb")
    type_in(
        f"sam deploy --stack-name broken --parameter-overrides GitLabUrl={gitlab.url}", broken, environment
    )
    function = physical_ids(emulator, "broken", "AWS::Lambda::Function")["ReconcilerFunction"]
    client = emulator.session.client("lambda", endpoint_url=emulator.endpoint)
    assert b"No module named 'pynamodb'" in client.invoke(FunctionName=function)["Payload"].read()
