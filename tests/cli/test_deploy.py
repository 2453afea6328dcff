"""`bellpull deploy`, with moto for AWS and a `sam` that notes its calls. `make test-deploy` has the real one."""

import json
import shlex
import shutil
from types import SimpleNamespace

import boto3
import pytest
from botocore.exceptions import ClientError
from botocore.loaders import create_loader
from moto import mock_aws
from typer.testing import CliRunner

from bellpull.cli import sam
from bellpull.cli.stack import MAX_PARAMETER_BYTES, Stack, open_stack
from bellpull.clients.parameters import parameter_name
from bellpull.errors import BellpullError
from bellpull.main import app
from tests.world.paths import ROOT

NEW = 'SecretStore="secrets-manager" EnableDashboard="false"'
PARAMETER = "arn:aws:ssm:eu-west-1:123456789012:parameter/bellpull/aws-bots/api/"
LOADER = create_loader()  # Each new session would read the services' models again.


class Deployment:
    """Stacks by region and name. Deploying makes the stack that `sam` was told of, if there is none."""

    def __init__(self, folder):
        self.folder, self.stacks, self.calls = folder, {}, []
        self.fault, self.declined = None, False

    def add(self, status="UPDATE_COMPLETE", name="bellpull", region="eu-west-1", store="parameter-store"):
        outputs = {"GatewayUrl": "https://gateway.invalid"}
        for secret, first in (("Edge", "{}"), ("GitLab", '{"tokens": {}, "run_token_key": "released"}')):
            arn = PARAMETER + secret.lower()
            if store == "secrets-manager":
                client = boto3.client("secretsmanager", region_name=region)
                arn = client.create_secret(Name=secret, SecretString=first)["ARN"]
            outputs[f"{secret}SecretArn"] = arn
        listed = [{"OutputKey": key, "OutputValue": value} for key, value in outputs.items()]
        self.stacks[region, name] = {"StackStatus": status, "Outputs": listed}
        return open_stack(name, region)

    def describe(self, region, name):
        if self.fault or (region, name) not in self.stacks:
            code, message = self.fault or ("ValidationError", f"Stack with id {name} does not exist")
            raise ClientError({"Error": {"Code": code, "Message": message}}, "DescribeStacks")
        return {"Stacks": [self.stacks[region, name]]}

    def after_sam(self, *arguments):
        self.calls.append(arguments)
        if arguments[0] == "deploy":
            name, region = self.option("--stack-name"), self.option("--region")
            if self.stacks.get((region, name), {}).get("StackStatus") != "UPDATE_COMPLETE":
                given = dict(each.split("=") for each in shlex.split(self.option("--parameter-overrides")))
                status = "REVIEW_IN_PROGRESS" if self.declined else "CREATE_COMPLETE"
                self.add(status, name, region, given["SecretStore"])

    def option(self, name):
        return self.calls[-1][self.calls[-1].index(name) + 1]

    def run(self, line=""):
        result = CliRunner().invoke(app, ["deploy", *shlex.split(line)], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    def refuses(self, line, words):
        with pytest.raises(BellpullError, match=words):
            self.run(line)
        assert self.calls == []


@pytest.fixture
def deployment(tmp_path, monkeypatch):
    (tmp_path / "shared/bellpull").mkdir(parents=True)
    for name in ("template.yaml", "samconfig.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sam").write_text('#!/bin/sh\n[ -f template.yaml ] && [ "$1" != "$FAILING" ]\n')
    (tmp_path / "sam").chmod(0o755)
    monkeypatch.chdir(tmp_path / "shared")
    for name in ("AWS_PROFILE", "AWS_ENDPOINT_URL", "BELLPULL_STACK"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("botocore.session.create_loader", lambda _: LOADER)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    deployment, run, client = Deployment(tmp_path), sam.SamProject.run, Stack.client

    def noted(project, *arguments, **options):
        run(project, *arguments, **options)
        deployment.after_sam(*arguments)

    class CloudFormation:
        def __init__(self, stack):
            self.describe_stacks = lambda StackName: deployment.describe(stack.session.region_name, StackName)

    monkeypatch.setattr(sam.SamProject, "run", noted)
    monkeypatch.setattr(
        Stack,
        "client",
        lambda stack, name: CloudFormation(stack) if name == "cloudformation" else client(stack, name),
    )
    with mock_aws():
        yield deployment


@pytest.mark.parametrize("declined_before", [False, True])
def test_a_new_stack_gets_secrets_manager_and_no_dashboard(deployment, declined_before):
    if declined_before:
        deployment.add("REVIEW_IN_PROGRESS")
    result = deployment.run("EnableSlack=true --yes --json")
    assert [call[0] for call in deployment.calls] == ["build", "deploy"]
    assert deployment.option("--parameter-overrides") == f'{NEW} EnableSlack="true"'
    assert "--no-confirm-changeset" in deployment.calls[-1]
    assert json.loads(result.stdout)["next"].startswith("bellpull setup gitlab")
    assert open_stack().client("ssm").describe_parameters()["Parameters"] == []


def test_a_new_stack_may_choose_parameter_store_and_gets_its_key_there(deployment):
    deployment.run("SecretStore=parameter-store")
    assert (
        deployment.option("--parameter-overrides") == 'SecretStore="parameter-store" EnableDashboard="false"'
    )
    assert len(open_stack().read_secret("GitLabSecretArn")["run_token_key"]) == 64


def test_what_is_given_beats_a_new_stacks_values_and_may_be_empty(deployment):
    deployment.run("EnableDashboard=true AlarmEmail=")
    expected = 'SecretStore="secrets-manager" EnableDashboard="true" AlarmEmail=""'
    assert deployment.option("--parameter-overrides") == expected


@pytest.mark.parametrize("store", ["secrets-manager", "parameter-store"])
def test_an_upgrade_names_no_parameter_asks_first_and_keeps_the_key(deployment, store):
    stack = deployment.add(store=store)
    stack.update_secret("GitLabSecretArn", {"run_token_key": "released"})
    deployment.run()
    assert deployment.option("--parameter-overrides") == "" and "--confirm-changeset" in deployment.calls[-1]
    assert stack.read_secret("GitLabSecretArn")["run_token_key"] == "released"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", ("team", "us-west-2", "")),
        ("--stack bellpull", ("bellpull", "us-west-2", NEW)),
        ("--region eu-west-1", ("team", "eu-west-1", NEW)),
    ],
)
def test_the_stack_that_is_looked_at_is_the_one_that_is_deployed(deployment, line, expected):
    file = deployment.folder / "samconfig.toml"
    file.write_text(guided := file.read_text() + 'stack_name = "team"\nregion = "us-west-2"\n')
    deployment.add(name="team", region="us-west-2")
    deployment.run(line)
    assert tuple(map(deployment.option, ("--stack-name", "--region", "--parameter-overrides"))) == expected
    assert file.read_text() == guided


@pytest.mark.parametrize("fault", [("AccessDenied", "The role does not exist"), ("Throttling", "Slow down")])
def test_a_stack_that_cannot_be_read_is_not_taken_for_a_new_one(deployment, fault):
    deployment.fault = fault
    deployment.refuses("", fault[0])


@pytest.mark.parametrize(
    ("status", "words"),
    [
        ("ROLLBACK_COMPLETE", "sam delete --stack-name bellpull"),
        ("UPDATE_IN_PROGRESS", "when that has ended"),
    ],
)
def test_a_stack_that_cannot_be_updated_is_explained(deployment, status, words):
    deployment.add(status)
    deployment.refuses("", words)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("EnableSlak=true", "no parameter EnableSlak. Choose from .*EnableSlack"),
        ("EnableSlack", "Name=value"),
        ("EnableSlack=yes", "must be true or false"),
        ("EnableSlack=true EnableSlack=false", "twice"),
        ("GitLabUrl=https://gitlab.example.com/", "no slash at the end"),
        ("AlarmEmail=nobody", "e-mail address"),
        ("RequestsPerSecond=0", "1 or more"),
        ("""'VpcId=a" SecretStore="b'""", "no double quote"),
    ],
)
def test_a_mistake_is_named_before_the_build(deployment, line, words):
    deployment.refuses(line, words)


def test_what_is_missing_is_named(deployment, monkeypatch):
    (deployment.folder / "samconfig.toml").write_text("<<<<<<< Updated upstream")
    deployment.refuses("", "samconfig.toml cannot be read")
    (deployment.folder / "sam").unlink()
    deployment.refuses("", "SAM CLI")
    (deployment.folder / "template.yaml").unlink()
    monkeypatch.setattr(sam, "_INSTALLED_FROM", deployment.folder)
    deployment.refuses("", "no clone")


def test_neither_a_failed_build_nor_declined_changes_count_as_deployed(deployment, monkeypatch):
    monkeypatch.setenv("FAILING", "build")
    deployment.refuses("", "could not build")
    monkeypatch.delenv("FAILING")
    deployment.declined = True
    with pytest.raises(BellpullError, match="Nothing was deployed"):
        deployment.run()


@pytest.mark.parametrize(
    "stores", [("secrets-manager", "parameter-store"), ("parameter-store", "secrets-manager")]
)
@pytest.mark.parametrize(
    "stored",
    [("GitLabSecretArn", {"tokens": {"bot": "t"}}), ("EdgeSecretArn", {"gitlab_webhook_token": "t"})],
)
def test_the_store_changes_only_while_it_holds_no_token(deployment, stores, stored):
    stack = deployment.add(store=stores[0])
    deployment.run(f"SecretStore={stores[1]}")
    stack.update_secret(*stored)
    deployment.run(f"SecretStore={stores[0]}")
    deployment.calls.clear()
    deployment.refuses(f"SecretStore={stores[1]}", "open runs would be lost")


def test_a_parameter_is_encrypted_and_takes_8_kb_and_no_more(deployment):
    stack = deployment.add()
    assert stack.read_secret("GitLabSecretArn") == stack.secret("GitLabSecretArn").read() == {}
    sent = []
    stack.client("ssm").meta.events.register(
        "provide-client-params.ssm.PutParameter", lambda params, **_: sent.append(params)
    )
    full = {"ca_bundle": "x" * (MAX_PARAMETER_BYTES - len('{"ca_bundle":""}'))}
    stack.update_secret("GitLabSecretArn", full)
    with pytest.raises(BellpullError, match=r"8,193 bytes.*unchanged"):
        stack.update_secret("GitLabSecretArn", {"ca_bundle": full["ca_bundle"] + "x"})
    assert stack.read_secret("GitLabSecretArn") == full
    stack.update_secret("GitLabSecretArn", {"ca_bundle": "{{{a}}}"})
    assert stack.read_secret("GitLabSecretArn") == {"ca_bundle": "{{{a}}}"}
    assert {(each["Type"], each["Tier"], "{{" in each["Value"]) for each in sent} == {
        ("SecureString", "Intelligent-Tiering", False)
    }


def answer_reads_with(client, operation, answer):
    """Both stores are eventually consistent, so a read just after a write can give an earlier answer."""
    status = SimpleNamespace(status_code=400 if "Error" in answer else 200)
    client.meta.events.register(f"before-call.*.{operation}", lambda **_: (status, answer))


@pytest.mark.parametrize("store", ["secrets-manager", "parameter-store", "a parameter not yet made"])
def test_no_token_is_lost_when_the_store_answers_with_an_earlier_version(deployment, store):
    stack = deployment.add(store=store)
    arn = stack.output("GitLabSecretArn")
    stack.update_secret("GitLabSecretArn", {"tokens": {"first": "1"}})
    if store == "secrets-manager":
        client = stack.client("secretsmanager")
        answer_reads_with(client, "GetSecretValue", client.get_secret_value(SecretId=arn))
    elif store == "parameter-store":
        client = stack.client("ssm")
        answer_reads_with(
            client, "GetParameter", client.get_parameter(Name=parameter_name(arn), WithDecryption=True)
        )
    else:
        answer_reads_with(stack.client("ssm"), "GetParameter", {"Error": {"Code": "ParameterNotFound"}})
    for name in ("second", "third"):
        stack.update_secret("GitLabSecretArn", {"tokens": {name: "2"}})
    for reader in (stack, open_stack()):
        assert list(reader.read_secret("GitLabSecretArn")["tokens"]) == ["first", "second", "third"]


@pytest.mark.parametrize("store", ["secrets-manager", "parameter-store"])
def test_what_another_command_has_written_since_is_kept(deployment, store):
    stack = deployment.add(store=store)
    for name, writer in (("first", stack), ("second", open_stack()), ("third", stack)):
        writer.update_secret("GitLabSecretArn", {"tokens": {name: "1"}})
    assert list(open_stack().read_secret("GitLabSecretArn")["tokens"]) == ["first", "second", "third"]
