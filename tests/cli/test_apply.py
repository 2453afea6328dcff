import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import boto3
import pytest
import typer
from botocore.awsrequest import AWSResponse
from moto import mock_aws
from typer.testing import CliRunner

from bellpull.catalog.problems import ConfigError
from bellpull.catalog.view import load_place
from bellpull.cli.apply import apply, apply_text
from bellpull.cli.menu import add_commands
from bellpull.cli.stack import open_stack
from bellpull.errors import BellpullError, PassingFault
from bellpull.store.config import ConfigStore

USERS = {"bellpull-manager": 1, "bellpull-runner": 2, "dev-bot": 3, "new-bot": 4}
GROUPS = {"acme": "Acme", "acme/team": "Acme/team", "2024": "owner-of-that-id", "7": "owner-of-that-id"}
PROJECTS = {"acme/api": "Acme/API", "acme/old": "Acme/API"}
FILE = """\
version: 1
agent: echo
agents:
  echo: {command: cat}
groups:
  acme:
    flows:
      developer/v1: {service_account: dev-bot}
projects:
  acme/api: {agent: echo}
"""
RENAMED = FILE.replace("echo", "other").replace("dev-bot", "new-bot")


def look_up(path, query):
    """GitLab's answers, with its quirks: old project paths still work, and digits are a group's id."""
    kind, _, name = path.removeprefix("/api/v4/").partition("/")
    if kind == "users":
        return [
            {"id": number, "username": user} for user, number in USERS.items() if user == query["username"]
        ]
    if kind == "groups" and not name:
        return [{"full_path": "2024"}] if query["search"] == "2024" else []
    if kind == "groups" and name in GROUPS:
        return {"id": 1, "full_path": GROUPS[name]}
    if kind == "projects" and name in PROJECTS:
        return {"id": 1, "path_with_namespace": PROJECTS[name], "web_url": "", "http_url_to_repo": ""}
    return None


class LookUps(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        found = look_up(unquote(url.path), dict(parse_qsl(url.query)))
        as_manager = self.headers["Authorization"] == "Bearer token-of-bellpull-manager"
        self.send_response(403 if not as_manager else 404 if found is None else 200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps({"message": "Not found"} if found is None else found).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def gitlab_url():
    with ThreadingHTTPServer(("127.0.0.1", 0), LookUps) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(autouse=True)
def no_aws_settings(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith(("AWS_", "BELLPULL_"))]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.chdir(tmp_path)


def session_with_stack(outputs):
    """Answers DescribeStacks itself, since moto's CloudFormation needs packages that nothing else does."""

    def describe(params, **_):
        name = params["body"]["StackName"]
        if name != "bellpull":
            error = {"Code": "ValidationError", "Message": f"Stack with id {name} does not exist"}
            return AWSResponse("", 400, {}, None), {"Error": error}
        items = [{"OutputKey": key, "OutputValue": value} for key, value in outputs.items()]
        return AWSResponse("", 200, {}, None), {"Stacks": [{"Outputs": items}]}

    class Session(boto3.Session):
        def __init__(self, **options):
            super().__init__(**options)
            self.events.register("before-call.cloudformation.DescribeStacks", describe)

    return Session


@pytest.fixture
def stack(gitlab_url, monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    with mock_aws():
        session = boto3.Session(region_name="eu-west-1")
        tokens = {name: f"token-of-{name}" for name in USERS if name != "new-bot"}
        secret = session.client("secretsmanager").create_secret(
            Name="gitlab", SecretString=json.dumps({"tokens": tokens, "run_token_key": "key"})
        )
        table = {
            "TableName": "table",
            "BillingMode": "PAY_PER_REQUEST",
            "AttributeDefinitions": [{"AttributeName": name, "AttributeType": "S"} for name in ("pk", "sk")],
            "KeySchema": [
                {"AttributeName": "pk", "KeyType": "HASH"},
                {"AttributeName": "sk", "KeyType": "RANGE"},
            ],
        }
        outputs = {"TableName": "table", "GitLabUrl": gitlab_url, "GitLabSecretArn": secret["ARN"]}
        outputs["TriggerQueueUrl"] = session.client("sqs").create_queue(QueueName="triggers")["QueueUrl"]
        session.client("dynamodb").create_table(**table)
        monkeypatch.setattr(boto3, "Session", session_with_stack(outputs))
        yield open_stack()


@pytest.fixture
def run(stack, tmp_path):
    app = typer.Typer()
    add_commands(app, apply)

    def invoke(text, *arguments, charset="utf-8"):
        (tmp_path / "bellpull.yaml").write_text(text, encoding="utf-8")
        return CliRunner(charset=charset).invoke(app, arguments, catch_exceptions=False)

    return invoke


def stored(stack):
    return ConfigStore(stack.table).all()


def in_effect(stack):
    view = load_place(ConfigStore(stack.table), "Acme/API")
    return view.agent().command, [enabled.service_account.id for enabled in view.enabled_flows()]


def after_each_write(stack, observe):
    for operation in ("PutItem", "DeleteItem"):
        stack.client("dynamodb").meta.events.register(
            f"after-call.dynamodb.{operation}", lambda **_: observe()
        )


def test_requests_see_what_was_applied(stack, capsys):
    plan = apply_text(stack, FILE)
    assert [change.name for change in plan.changes] == ["settings", "scope:acme", "scope:acme/api"]
    assert in_effect(stack) == ("cat", [3])
    assert (plan.warnings, capsys.readouterr().out) == ([], "")


@pytest.mark.parametrize(
    ("text", "count"),
    [(FILE.replace("acme", "ACME"), 0), (FILE.replace("cat", "tac"), 1), (FILE.partition("projects")[0], 1)],
    ids=["nothing", "settings", "removal"],
)
def test_only_what_changed_is_written(stack, text, count):
    apply_text(stack, FILE)
    writes = []
    after_each_write(stack, lambda: writes.append(1))
    assert len(apply_text(stack, text).changes) == count
    assert len(writes) == (count and count + 2), "the index is written before and after them"
    assert apply_text(stack, text).changes == []


def test_requests_work_between_any_two_writes(stack):
    apply_text(stack, FILE)
    seen = []
    after_each_write(stack, lambda: seen.append(in_effect(stack)))
    apply_text(stack, RENAMED)
    # The first write opens the to-do list of the new account. The second and the last are the index.
    assert seen == [*[("cat", [3])] * 3, *[("cat", [4])] * 4]
    settings = stored(stack)["settings"]
    assert (list(settings["agents"]), "dev-bot" in settings["account_ids"]) == (["other"], False)


def test_an_apply_that_was_cut_short_is_finished_by_the_next(stack):
    def fail():
        raise PassingFault("DynamoDB is away.")

    apply_text(stack, FILE)
    failing = open_stack()
    after_each_write(failing, fail)
    with pytest.raises(BellpullError, match="Apply the file again"):
        apply_text(failing, RENAMED)
    assert in_effect(stack) == ("cat", [3])
    apply_text(stack, RENAMED)
    assert (in_effect(stack), list(stored(stack)["settings"]["agents"])) == (("cat", [4]), ["other"])


@pytest.mark.parametrize(
    ("old", "new", "start"),
    [
        ("dev-bot", "nobody", "8: GitLab has no account 'nobody'."),
        ("acme:", "acne:", "6: GitLab shows no group 'acne'."),
        ("acme:", "7:", "6: GitLab shows no group '7'."),
        ("acme:", "acme/old:", "6: 'acme/old' is a project."),
        ("acme/api", "acme/web", "10: GitLab shows no project 'acme/web'."),
        ("acme/api", "acme/team", "10: 'acme/team' is a group."),
        ("acme/api", "acme/old", "10: 'acme/old' has moved. Write 'Acme/API'."),
        ("agents:", "manager_account: new-bot\nagents:", "3: No token is stored for the manager"),
        pytest.param("cat", "é" * 70_000, "1: The top-level settings take 410 KB", id="oversized"),
    ],
)
def test_a_wrong_file_writes_nothing(stack, old, new, start):
    with pytest.raises(ConfigError) as caught:
        apply_text(stack, FILE.replace(old, new))
    assert str(caught.value).startswith(f"bellpull.yaml:{start}")
    assert stored(stack) == {}


def test_a_group_named_with_digits_is_found_by_its_path(stack):
    apply_text(stack, FILE.replace("acme:", "2024:"))
    assert "scope:2024" in stored(stack)


def test_a_dry_run_shows_the_difference_and_writes_nothing(stack, run):
    assert run(FILE).stdout.endswith("Applied 3 changes.\n")
    before = stored(stack)
    result = run(FILE.replace("dev-bot", "new-bot"), "--dry-run")
    assert (
        "  scope acme:\n    flows:\n      developer/v1:\n"
        "-       service_account: dev-bot\n+       service_account: new-bot\n"
    ) in result.stdout
    assert result.stdout.endswith("Dry run: 2 changes not written.\n")
    assert result.stderr.startswith("bellpull.yaml:8: warning: No token is stored for 'new-bot'")
    assert stored(stack) == before


def test_the_difference_prints_in_any_code_page(run):
    assert "command: echo \\u65e5" in run(FILE.replace("cat", "echo 日"), charset="cp1252").stdout


def test_json_reports_changes_and_warnings(run):
    report = json.loads(run(RENAMED, "--json").stdout)
    assert report["applied"] is True
    assert report["changes"][2] == {
        "action": "add",
        "name": "scope:acme/api",
        "before": None,
        "after": {"agent": "other"},
    }
    assert [warning["line"] for warning in report["warnings"]] == [8]


def test_errors_exit_with_one_in_both_formats(run):
    plain, as_json = run(FILE + "agnet: x\n"), run(FILE + "agnet: x\n", "--json")
    assert (plain.exit_code, as_json.exit_code, plain.stdout) == (1, 1, "")
    assert plain.stderr.startswith("bellpull.yaml:11: 'agnet'")
    assert [error["line"] for error in json.loads(as_json.stdout)["errors"]] == [11]


def test_updating_a_secret_keeps_its_other_keys_and_takes_effect(stack):
    apply_text(stack, FILE)
    stack.update_secret("GitLabSecretArn", {"tokens": {"bellpull-manager": "replaced"}})
    secret = stack.read_secret("GitLabSecretArn")
    assert (secret["run_token_key"], secret["tokens"]["dev-bot"]) == ("key", "token-of-dev-bot")
    with pytest.raises(BellpullError, match="403"):
        apply_text(stack, FILE)


def test_a_missing_stack_says_how_to_deploy(run, monkeypatch):
    monkeypatch.setenv("BELLPULL_STACK", "other")
    with pytest.raises(BellpullError, match=r"no stack named other in eu-west-1.*bellpull deploy"):
        run(FILE)


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "--region"), ({"region": "eu-west-1"}, "aws sso login"), ({"profile": "absent"}, "list-profiles")],
)
def test_missing_aws_settings_say_what_to_do(options, words, monkeypatch, gitlab_url):
    monkeypatch.setenv("AWS_ENDPOINT_URL", gitlab_url)
    with pytest.raises(BellpullError, match=words):
        open_stack(**options).output("TableName")


def test_a_profile_of_aws_login_that_has_no_session_says_to_sign_in(monkeypatch, gitlab_url, tmp_path):
    (tmp_path / "config").write_text("[profile own]\nlogin_session = arn:aws:iam::123456789012:user/own\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_LOGIN_CACHE_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("AWS_ENDPOINT_URL", gitlab_url)
    with pytest.raises(BellpullError, match="Sign in with `aws login`"):
        open_stack(region="eu-west-1", profile="own").output("TableName")
