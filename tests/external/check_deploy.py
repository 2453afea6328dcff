"""The real SAM CLI, against MiniStack on Python 3.13 with IAM enforced. Only `make test-deploy` runs this."""

import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml
from gitlab import Gitlab

from bellpull.cli.apply import apply_text
from bellpull.cli.stack import Stack
from bellpull.sandbox.deployment import physical_ids
from bellpull.sandbox.emulator import CREDENTIAL, REGION, Emulator
from bellpull.sandbox.gitlab import GitLabStandIn
from bellpull.sandbox.waiting import wait_for
from bellpull.surfaces.gitlab.hooks import hook_settings
from tests.external.clone import ROOT, clone, output_of

pytestmark = pytest.mark.timeout(900)

SAM = ROOT / "build/sam-cli/bin/sam"
MINISTACK_PYTHON = ROOT / "build/ministack/bin/python"
LAYER = ".aws-sam/build/SharedLayer/python"
CONFIGURATION = """
version: 1
agents: {reader: {command: cat README.md}}
agent: reader
groups:
  acme: {hooks: group, flows: {developer/v1: {service_account: bellpull-developer}}}
"""
PROMPT = re.compile(r"\[[^\n]*\]: $")
FOR_PIP = re.compile(r"PIP_|SSL_CERT_|REQUESTS_CA_BUNDLE|(HTTPS?|NO)_PROXY", re.IGNORECASE)


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    """Python 3.13 with the standard library and nothing else."""
    folder = tmp_path_factory.mktemp("bare")
    output_of(MINISTACK_PYTHON, "-m", "venv", "--without-pip", folder)
    return folder / "bin/python"


@pytest.fixture(scope="module")
def emulator(tmp_path_factory, bare_python):
    emulator = Emulator(tmp_path_factory.mktemp("aws"))
    # MiniStack starts each function with `sys.executable`, which would lend it MiniStack's own packages.
    program = (
        f"import runpy, sys; sys.executable = {str(bare_python)!r}; "
        "runpy.run_module('bellpull.sandbox.tethered_ministack', run_name='__main__')"
    )
    emulator.command = (str(MINISTACK_PYTHON), "-c", program)
    with emulator:
        emulator.wait_until_ready()
        yield emulator


@pytest.fixture(scope="module")
def gitlab(tmp_path_factory):
    with GitLabStandIn(tmp_path_factory.mktemp("gitlab")) as stand_in:
        yield stand_in


@pytest.fixture(scope="module")
def environment(tmp_path_factory, emulator, bare_python):
    home = tmp_path_factory.mktemp("home")
    (home / ".aws-sam").mkdir()
    # No variable turns off SAM's look for a newer version, but it looks only once a week.
    (home / ".aws-sam/metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
    return {
        "HOME": str(home),
        "PATH": os.pathsep.join([str(bare_python.resolve().parent), os.environ["PATH"]]),
        "DOCKER_HOST": f"unix://{home}/no-docker.sock",
        "SAM_CLI_TELEMETRY": "0",
        "SAM_CLI_POLL_DELAY": "0.5",
        "AWS_ENDPOINT_URL": emulator.endpoint,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_ACCESS_KEY_ID": CREDENTIAL,
        "AWS_SECRET_ACCESS_KEY": CREDENTIAL,
        "AWS_EC2_METADATA_DISABLED": "true",
    }


@pytest.fixture(scope="module")
def built(tmp_path_factory, environment):
    """A clone, after `sam build`."""
    folder = clone(tmp_path_factory.mktemp("clone"))
    for_pip = {name: value for name, value in os.environ.items() if FOR_PIP.match(name)}
    for_pip["XDG_CONFIG_HOME"] = os.environ.get("XDG_CONFIG_HOME", str(Path.home() / ".config"))
    output_of(SAM, "build", cwd=folder, env=environment | for_pip)
    return folder


@pytest.fixture(scope="module")
def stack(built, environment, emulator, gitlab):
    """Deployed by `sam deploy --guided`, with the default for every question but GitLab's address."""
    answers = {"Parameter GitLabUrl": gitlab.url, "Deploy this changeset?": "y"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([SAM, "deploy", "--guided"], cwd=built, env=environment, **pipes) as sam:
        said = ""
        while chunk := os.read(sam.stdout.fileno(), 65536):
            said += chunk.decode(errors="replace")
            if PROMPT.search(line := said.rpartition("\n")[2]):
                answer = next((text for question, text in answers.items() if question in line), "")
                os.write(sam.stdin.fileno(), f"{answer}\n".encode())
                said += f"{answer}\n"
    assert sam.returncode == 0, said
    return Stack("bellpull", emulator.session, emulator.endpoint)


def deploy(folder, environment, *options, **parameters):
    overrides = [f"{name}={value}" for name, value in parameters.items()]
    arguments = ["--no-confirm-changeset", *options, "--parameter-overrides", *overrides]
    output_of(SAM, "deploy", *arguments, cwd=folder, env=environment)


def test_every_handler_imports_from_the_layer_alone(built, bare_python):
    resources = yaml.safe_load((built / ".aws-sam/build/template.yaml").read_text())["Resources"]
    functions = [item["Properties"] for item in resources.values() if item["Type"].endswith("::Function")]
    assert functions
    for function in functions:
        module, handler = function["Handler"].split(".")
        program = f"import {module}; print(callable({module}.{handler}))"
        folder = built / ".aws-sam/build" / function["CodeUri"]
        only_the_layer = {"PYTHONPATH": str(built / LAYER)}
        assert output_of(bare_python, "-B", "-c", program, cwd=folder, env=only_the_layer) == "True\n"


def test_the_defaults_create_nothing_for_slack_the_webhook_or_codebuild(stack):
    pages = stack.client("cloudformation").get_paginator("list_stack_resources")
    names = set(pages.paginate(StackName=stack.name).search("StackResourceSummaries[].LogicalResourceId"))
    assert {"EdgeFunction", "GitLabWebhookRoute"} <= names
    optional = re.compile("Slack|^Webhook(?!sLost)|Build|^Model")  # That alarm is about GitLab's.
    assert [name for name in [*names, *stack.outputs] if optional.search(name)] == []


def test_a_mention_is_answered(stack, built, environment, emulator, gitlab):
    # The API's own host name need not resolve, so a second deployment gives its path as a custom domain.
    api_id = urlsplit(stack.outputs["GatewayUrl"]).hostname.split(".")[0]
    gateway_url = f"{emulator.endpoint}/_aws/execute-api/{api_id}"
    deploy(built, environment, GitLabUrl=gitlab.url, GatewayUrl=gateway_url)
    accounts = ("bellpull-manager", "bellpull-runner", "bellpull-developer")
    stack.update_secret("GitLabSecretArn", {"tokens": {name: f"sandbox-{name}" for name in accounts}})
    stack.update_secret("EdgeSecretArn", {"gitlab_webhook_token": "a-token-for-this-check"})
    apply_text(stack, CONFIGURATION)
    owner = Gitlab(gitlab.url, private_token="sandbox-owner")
    owner.session.trust_env = False
    owner.groups.get("acme").hooks.create(hook_settings(gateway_url, stack.read_secret("EdgeSecretArn")))

    issue = owner.projects.get("acme/web/shop").issues.get(1)
    thread = issue.discussions.create({"body": "@bellpull-developer what is this project?"})

    def answers():
        notes = issue.discussions.get(thread.id).attributes["notes"]
        return [note["body"] for note in notes if "bellpull:answer:" in note["body"]]

    (answer,) = wait_for("the answer", answers, seconds=120, interval=0.5)
    assert "A small web shop" in answer


def test_the_documented_upgrade_keeps_what_a_guided_deployment_saved_as_off(
    stack, built, environment, emulator
):
    assert "EnableSlack" in (built / "samconfig.toml").read_text()
    deploy(built, environment, EnableSlack="true")
    secret = Stack("bellpull", emulator.session, emulator.endpoint).output("SlackSecretArn")
    output_of(
        SAM, "deploy", "--no-confirm-changeset", "--parameter-overrides", "", cwd=built, env=environment
    )
    assert Stack("bellpull", emulator.session, emulator.endpoint).output("SlackSecretArn") == secret


def test_the_readmes_command_makes_a_new_stack(built, environment, emulator):
    shipped = ["--config-file", str(ROOT / "samconfig.toml"), "--stack-name", "new"]
    output_of(
        SAM,
        "deploy",
        "--no-confirm-changeset",
        *shipped,
        "--parameter-overrides",
        "",
        cwd=built,
        env=environment,
    )
    assert Stack("new", emulator.session, emulator.endpoint).output("GitLabUrl") == "https://gitlab.com"


def test_a_function_fails_when_the_layer_lacks_a_package_that_ministack_has(
    built, environment, emulator, gitlab, tmp_path
):
    assert output_of(MINISTACK_PYTHON, "-c", "import pynamodb; print(pynamodb.__name__)") == "pynamodb\n"
    broken = shutil.copytree(built, tmp_path / "clone")
    shutil.rmtree(broken / LAYER / "pynamodb")
    deploy(broken, environment, "--stack-name=broken", GitLabUrl=gitlab.url)
    function = physical_ids(emulator, "broken", "AWS::Lambda::Function")["ReconcilerFunction"]
    client = emulator.session.client("lambda", endpoint_url=emulator.endpoint)
    assert b"No module named 'pynamodb'" in client.invoke(FunctionName=function)["Payload"].read()
