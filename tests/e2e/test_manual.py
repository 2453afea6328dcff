"""The manual's own commands, run in order against a sandbox of their own."""

import shlex
import subprocess
import sys

import pytest

from bellpull.sandbox import Sandbox
from bellpull.sandbox.waiting import wait_for
from tests.world.manual import blocks

pytestmark = [pytest.mark.xdist_group("manual"), pytest.mark.slow]


@pytest.fixture(scope="module")
def sandbox():
    with Sandbox() as sandbox:
        yield sandbox


def run_page(bellpull, page, *more, **variables):
    lines = [
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("bellpull ")
    ]
    assert lines
    for line in lines:
        words = shlex.split(line)[1:]
        if words[0] == "deploy":  # It needs the SAM CLI, as `make test-deploy` has it.
            continue
        assert "--agent" not in words, f"This would download a real agent: {line}"
        done = bellpull(*words, *(more if words[:2] == ["setup", "gitlab"] else ()), **variables)
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"


def test_the_webhook_page(sandbox, bellpull):
    (script,) = blocks("docs/webhook.md", "python")
    variables = {
        "GATEWAY_URL": sandbox.state["gateway_url"],
        "WEBHOOK_SECRET": sandbox.state["webhook_secret"],
    }
    done = subprocess.run(
        [sys.executable, "-c", script], env=variables, capture_output=True, text=True, check=True
    )
    assert done.stdout.startswith("202 ")
    run_page(bellpull, "docs/webhook.md")


def test_the_operating_page(bellpull):
    run_page(bellpull, "docs/operating.md")


def test_the_deploying_and_configuration_pages_lead_to_a_working_installation(sandbox, bellpull, tmp_path):
    config = sandbox.stack.store.config
    config.write(dict.fromkeys(config.all()))
    sandbox.stack.update_secret("EdgeSecretArn", {"gitlab_webhook_token": ""})
    sandbox.gitlab_as("owner").groups.get("acme").hooks.list()[0].delete()
    variables = {"GITLAB_OWNER_TOKEN": "sandbox-owner", "ANTHROPIC_API_KEY": "not-a-real-key"}
    run_page(bellpull, "docs/deploying.md", "--yes", **variables)
    file = tmp_path / "bellpull.yaml"
    file.write_text(
        file.read_text().replace(
            "agent: claude-code", "agents: {echo: {command: echo It works.}}\nagent: echo"
        )
    )
    run_page(bellpull, "docs/configuration.md")
    issue = sandbox.gitlab_as("developer").projects.get("acme/web/shop").issues.get(1)
    issue.notes.create({"body": "@acme-bellpull-developer why does this test fail?"})
    wait_for(
        "the answer",
        lambda: [note for note in issue.notes.list() if note.body.startswith("It works.")],
        seconds=60,
    )
