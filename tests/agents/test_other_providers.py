"""A provider that is relayed for one preset stays open to an agent that calls it directly."""

import os

import pytest
import yaml

from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands.dev import preset_variables
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripted
from tests.world.agents.presets import answer_on
from tests.world.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

NAME = "mini-swe-agent"


def test_mini_swe_agent_reaches_gemini_with_the_real_key(monkeypatch):
    submit = f"printf '%s\\n' COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT '{scripted.ANSWER}'"

    def submits(request):
        reply = scripted.generate_content(request)
        call = {"name": "bash", "args": {"command": submit}}
        reply["candidates"][0]["content"]["parts"] = [{"functionCall": call}]
        return reply

    monkeypatch.setitem(scripted.SCRIPTS, "/v1beta/models/MODEL:generateContent", submits)
    with scripted.ScriptedModel() as model:
        variables = preset_variables(NAME, {"OPENAI_API_KEY": "another-key"}) | model.environment
        variables["PATH"] = f"{ROOT / '.venv-agents/bin'}{os.pathsep}{os.environ['PATH']}"
        variables |= {"PIP_NO_INDEX": "1", "GEMINI_API_KEY": scripted.KEY}
        agent = {"preset": NAME, "model": "gemini/gemini-2.5-pro", "model_variables": ["GEMINI_API_KEY"]}
        agent["environment"] = {"GEMINI_API_BASE": f"{model.url}/v1beta"}  # LiteLLM's own variable.
        with Sandbox(preset=NAME, job_environment=variables) as sandbox:
            own = {"agent": "own", "agents": {"own": agent}, "withhold_variables": True}
            sandbox.apply(yaml.safe_dump(yaml.safe_load(sandbox.configuration) | own))
            shop = sandbox.gitlab_as("developer").projects.get("acme/web/shop")
            issue = shop.issues.create({"title": "Opening days"})
            issue.notes.create({"body": "@bellpull-developer when do we open?"})

            runs = sandbox.stack.store.runs
            (run,) = wait_for(
                "the ending", lambda: [run for run in runs.since(0) if run.closed_at], seconds=120
            )
            assert scripted.ANSWER in answer_on(issue), [note.body for note in issue.notes.list()]

    assert run.isolation == ("not_root" if os.geteuid() else "on")
    assert ([request["model"] for request in model.requests], model.elsewhere) == (["gemini-2.5-pro"], [])
