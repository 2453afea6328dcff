"""Each real agent, through its preset and the sandbox, against a scripted model."""

import json
import os

import pytest

from bellpull.catalog import presets
from bellpull.catalog.flows import BUILT_IN, DEVELOPER
from bellpull.model_providers import preset_provider
from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands.dev import preset_variables
from bellpull.sandbox.waiting import wait_for
from tests.world.agents.model import ANSWER, KEY, ScriptedModel
from tests.world.agents.presets import answer_on
from tests.world.paths import ROOT

pytestmark = [pytest.mark.xdist_group("agents"), pytest.mark.slow]

WORDS = "Say that we open every day. --help $(touch a) `touch b` {{ 6 * 7 }}"


@pytest.mark.parametrize(
    ("name", "folder", "model_name"),
    [
        pytest.param("mini-swe-agent", ".venv-agents", "openai/gpt-4.1", id="mini-swe-agent"),
        pytest.param("claude-code", ".venv-agents-npm", "claude-sonnet-4-5", id="claude-code"),
        pytest.param("codex", ".venv-agents-npm", "gpt-5", id="codex"),
        pytest.param("opencode", ".venv-agents-npm", "claude-sonnet-4-5", id="opencode"),
        pytest.param("gemini-cli", ".venv-agents-npm", "gemini-2.5-pro", id="gemini-cli"),
    ],
)
def test_an_assigned_issue_becomes_a_draft_merge_request(name, folder, model_name):
    assert (ROOT / folder / "installed").exists(), f"Run `make {folder}/installed` first."
    key_variable = preset_provider(presets.PRESETS[name].key_variables, {"BELLPULL_MODEL": model_name}).keys[
        0
    ]
    own = {key_variable: KEY, "BELLPULL_MODEL": model_name}
    with ScriptedModel() as model:
        variables = preset_variables(name, own) | model.environment
        variables["PATH"] = f"{ROOT / folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        # The preset must find the installed version, and not download it.
        variables |= {"PIP_NO_INDEX": "1", "NPM_CONFIG_OFFLINE": "true"}
        with Sandbox(preset=name, job_environment=variables) as sandbox:
            shop = sandbox.gitlab_as("developer").projects.get("acme/web/shop")
            issue = shop.issues.create({"title": "Opening days", "description": WORDS})
            issue.assignee_ids = [sandbox.gitlab.user_id("bellpull-developer")]
            issue.save()

            answer = wait_for("the answer", lambda: answer_on(issue), seconds=90)

            assert ANSWER in answer
            (request,) = (
                r for r in shop.mergerequests.list() if r.author["username"] == "bellpull-developer"
            )
            assert request.draft
            assert request.web_url in answer or f"!{request.iid}" in answer
            diffs = shop.manager.gitlab.http_list(f"/projects/{shop.id}/merge_requests/{request.iid}/diffs")
            assert [(diff["old_path"], diff["new_path"]) for diff in diffs] == [("README.md", "README.md")]
            before, after = (shop.files.raw("README.md", ref=ref) for ref in ("main", request.source_branch))
            assert after == before + b"Open every day.\n"
            (workflow,) = sandbox.stack.store.runs.since(0)
            assert workflow.cost_usd > 0

    flow = BUILT_IN[DEVELOPER]
    instructions = json.dumps(flow.configs()[flow.flow_version].instructions.strip())[1:-1]
    seen = json.dumps(model.requests[0])
    assert seen.index(instructions) < seen.index(WORDS)
    assert [request["model"] for request in model.requests] == [model_name.removeprefix("openai/")] * 2
    assert model.elsewhere == []


def test_the_tests_install_the_versions_that_the_presets_pin():
    lines = {line for path in ROOT.glob("requirements-agents*.txt") for line in path.read_text().splitlines()}

    assert lines >= {
        f"mini-swe-agent=={presets.PRESETS['mini-swe-agent'].version}",
        f"@anthropic-ai/claude-code@{presets.PRESETS['claude-code'].version}",
        f"@openai/codex@{presets.PRESETS['codex'].version}",
        f"@google/gemini-cli@{presets.PRESETS['gemini-cli'].version}",
        f"opencode-ai@{presets.PRESETS['opencode'].version}",
    }
