"""Each link of the chain is broken in a sandbox of its own, and `bellpull doctor` has to name it."""

import json
from datetime import date, timedelta

import pytest
import yaml

from bellpull.cli.doctor import diagnose
from bellpull.cli.redrive import send_again
from bellpull.sandbox import Sandbox
from bellpull.sandbox.waiting import wait_for

pytestmark = [pytest.mark.xdist_group("doctor"), pytest.mark.slow]
WORKSPACE = "acme/bellpull-workspace"


@pytest.fixture(scope="module")
def sandbox():
    with Sandbox() as sandbox:
        recommended = {"agent": "claude-code", "limit_reads_to_audience": True, "withhold_variables": True}
        sandbox.apply(yaml.safe_dump(yaml.safe_load(sandbox.configuration) | recommended))
        sandbox.stack.workspaces.ensure(sandbox.stack.configuration().at("acme"))
        key = {"key": "ANTHROPIC_API_KEY", "value": "not-a-real-key", "protected": True, "masked": True}
        sandbox.gitlab_as("owner").projects.get(WORKSPACE).variables.create(key)
        sandbox.gitlab.wait_for_deliveries()
        wait_for(
            "the workspace to be synced",
            lambda: not any(map(sandbox.stack.queue_length, ["GitLabQueue", "TriggerQueue"])),
        )
        sandbox.gitlab.snapshot()
        yield sandbox


@pytest.fixture(autouse=True)
def restored(sandbox, monkeypatch):
    monkeypatch.setenv("GITLAB_OWNER_TOKEN", "sandbox-owner")
    secrets = {
        name: sandbox.stack.read_secret(name)
        for name in ("EdgeSecretArn", "GitLabSecretArn", "WebhookSecretArn")
    }
    scopes = set(sandbox.slack.scopes)
    yield
    sandbox.gitlab.reset()
    sandbox.slack.scopes = scopes
    for name, value in secrets.items():
        sandbox.stack.update_secret(name, value)


def short_lived_token(sandbox):
    path = f"/groups/acme/service_accounts/{sandbox.gitlab.user_id('bellpull')}/personal_access_tokens"
    fields = {"name": "short", "scopes": ["api"], "expires_at": str(date.today() + timedelta(9))}  # noqa: DTZ011
    token = sandbox.gitlab_as("owner").http_post(path, post_data=fields)["token"]
    sandbox.stack.update_secret("GitLabSecretArn", {"tokens": {"bellpull": token}})


def failing_hook(sandbox):
    sandbox.gitlab.disable_failing_hooks()
    owner = sandbox.gitlab_as("owner")
    (hook,) = owner.groups.get("acme").hooks.list()
    owner.http_put(f"/groups/acme/hooks/{hook.id}", post_data={"url": hook.url, "token": "wrong"})
    for _ in range(4):
        owner.projects.get("acme/web/shop").issues.get(1).notes.create({"body": "Hello"})
    sandbox.gitlab.wait_for_deliveries()


def edited_ci_file(sandbox):
    action = {"action": "update", "file_path": ".gitlab-ci.yml", "content": "# Old\n"}
    sandbox.gitlab_as("owner").projects.get(WORKSPACE).commits.create(
        {"branch": "main", "commit_message": "Edit [skip ci]", "actions": [action]}
    )


def variables(sandbox):
    return sandbox.gitlab_as("owner").projects.get(WORKSPACE).variables


BREAKAGES = {
    "no webhook token": (
        lambda s: s.stack.update_secret("EdgeSecretArn", {"gitlab_webhook_token": ""}),
        "secrets",
        "no webhook token",
    ),
    "no run token key": (
        lambda s: s.stack.update_secret("GitLabSecretArn", {"run_token_key": ""}),
        "secrets",
        "no key for run tokens",
    ),
    "dead token": (
        lambda s: s.stack.update_secret("GitLabSecretArn", {"tokens": {"bellpull": "dead"}}),
        "tokens",
        "expired or was revoked",
    ),
    "token near expiry": (short_lived_token, "tokens", "expires in"),
    "disabled hook": (failing_hook, "hooks", "has disabled the webhook"),
    "no hook": (
        lambda s: s.gitlab_as("owner").groups.get("acme").hooks.list()[0].delete(),
        "hooks",
        "has no webhook",
    ),
    "no paid tier": (lambda s: setattr(s.gitlab, "premium", False), "hooks", "no paid tier"),
    "old CI file": (edited_ci_file, "workspace", "Out of date"),
    "open workspace": (
        lambda s: s.gitlab_as("owner").projects.get(WORKSPACE).protectedbranches.delete("main"),
        "workspace",
        "open to more",
    ),
    "releases on": (
        lambda s: s.gitlab_as("owner").projects.update(WORKSPACE, {"releases_access_level": "enabled"}),
        "job token",
        "releases_access_level",
    ),
    "no runner": (lambda s: setattr(s.gitlab, "runner_online", False), "runner", "no runner online"),
    "no model key": (
        lambda s: variables(s).delete("ANTHROPIC_API_KEY"),
        "model key",
        "has no ANTHROPIC_API_KEY",
    ),
    "open model key": (
        lambda s: variables(s).update("ANTHROPIC_API_KEY", {"value": "not-a-real-key", "protected": False}),
        "model key",
        "not protected",
    ),
    "Slack scope": (
        lambda s: setattr(s.slack, "scopes", set(s.slack.scopes) - {"reactions:write"}),
        "slack",
        "lacks the scopes reactions:write",
    ),
    "client secret": (
        lambda s: s.stack.update_secret("WebhookSecretArn", {"clients": {"sandbox": ""}}),
        "webhook",
        "has no secret",
    ),
}


def problems(sandbox):
    return [(name, finding) for name, finding in diagnose(sandbox.stack) if finding.status != "ok"]


def test_a_healthy_installation_has_no_finding(sandbox, bellpull):
    done = bellpull("doctor", "--json", GITLAB_OWNER_TOKEN="sandbox-owner")
    rows = json.loads(done.stdout)
    assert (done.returncode, {row["status"] for row in rows}) == (0, {"ok"})
    assert {"alarms", "lambda quota"} <= {row["check"] for row in rows}


@pytest.mark.parametrize("name", BREAKAGES)
def test_a_broken_link_is_named_with_its_fix(sandbox, name):
    breakage, check, words = BREAKAGES[name]
    breakage(sandbox)
    ((found, finding),) = problems(sandbox)
    assert found == check and words in finding.detail and finding.fix


def test_a_notes_silence_is_explained_after_the_checks(sandbox, bellpull):
    notes = "/projects/acme%2Fweb%2Fshop/issues/1/notes"
    note = sandbox.gitlab_as("outsider").http_post(notes, post_data={"body": "@bellpull-developer go"})
    done = bellpull("doctor", f"{sandbox.gitlab.url}/acme/web/shop/-/issues/1#note_{note['id']}")
    first, *_, last = done.stdout.splitlines()
    assert "is deployed" in first and last.startswith("warn  note") and "outsider is no member" in last


def test_dead_letters_are_named_until_they_are_sent_again(sandbox):
    sandbox.stack.queue("CallbackDeadLetterQueue").send({"run_id": "a" * 24})
    assert [(name, finding.detail) for name, finding in problems(sandbox)] == [
        ("dead letters", "1 in CallbackDeadLetterQueue.")
    ]
    send_again(sandbox.stack, dry_run=False)
    assert problems(sandbox) == []


def test_a_missing_stack_is_named_without_a_traceback(bellpull):
    done = bellpull("doctor", "--stack", "missing")
    assert done.returncode == 1 and "bellpull deploy" in done.stdout and "Traceback" not in done.stderr
