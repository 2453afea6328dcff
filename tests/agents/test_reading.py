"""Each real agent is taught the read command, and finds a failed job's log with it."""

import json
import os

import pytest

from bellpull.catalog import presets
from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands.dev import preset_variables
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripts
from tests.world.agents.presets import answer_on
from tests.world.paths import ROOT

pytestmark = [pytest.mark.xdist_group("agents"), pytest.mark.slow]

CAUSE = "AssertionError: the total is 41"
FIRST_ID = "grep -m1 -w id | tr -dc 0-9"
SEARCH = (
    f"p=$(bellpull-tool pipelines --ref main --status failed | {FIRST_ID}); "
    f"j=$(bellpull-tool jobs $p --status failed | {FIRST_ID}); bellpull-tool job-log $j"
)


@pytest.mark.parametrize(
    ("name", "folder", "model_name"),
    [
        ("mini-swe-agent", ".venv-agents", "openai/gpt-4.1"),
        ("claude-code", ".venv-agents-npm", "claude-sonnet-4-5"),
        ("codex", ".venv-agents-npm", "gpt-5"),
    ],
)
def test_the_agent_finds_a_failed_jobs_log(name, folder, model_name, monkeypatch):
    monkeypatch.setattr(scripts, "EDIT", SEARCH)
    own = {presets.PRESETS[name].key_variables[-1]: scripts.KEY, "BELLPULL_MODEL": model_name}
    with scripts.ScriptedModel() as model:
        variables = preset_variables(name, own) | model.environment
        variables["PATH"] = f"{ROOT / folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        variables |= {"PIP_NO_INDEX": "1", "NPM_CONFIG_OFFLINE": "true"}
        with Sandbox(preset=name, job_environment=variables) as sandbox:
            jobs = {"test": ("failed", CAUSE), "lint": ("success", "clean")}
            sandbox.gitlab.add_pipeline(
                "acme/web/shop", "main", username="developer", status="failed", jobs=jobs
            )
            issue = sandbox.gitlab_as("developer").projects.get("acme/web/shop").issues.get(1)
            issue.notes.create({"body": "@bellpull-developer why does main fail?"})
            wait_for("the answer", lambda: answer_on(issue), seconds=90)
    first, second = map(json.dumps, model.requests[:2])
    assert "bellpull-tool job-log" in first and CAUSE not in first
    assert CAUSE in second
