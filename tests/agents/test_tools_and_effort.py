"""What the real Claude Code and Codex ask of the model, by default and with `effort` and `allow_web`."""

import json
import os

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from tests.world.agents import model as scripted
from tests.world.jobs.rig import Rig, make_repository
from tests.world.manual import PAGES
from tests.world.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]


@pytest.fixture
def first_request(tmp_path):
    make_repository(tmp_path)
    rig = Rig(tmp_path, tmp_path)
    rig.environment["PATH"] = f"{ROOT / '.venv-agents-npm/bin'}{os.pathsep}{os.environ['PATH']}"

    def run(preset, **settings):
        with scripted.ScriptedModel(key=None) as model:
            agent = Agent(preset=preset, install="", environment=model.environment, **settings)
            rig.brief["agent"] = job_settings(agent)
            rig.run(rig.brief["agent"]["command"])
        assert (rig.result["status"], rig.result["answer"]) == ("succeeded", scripted.ANSWER)
        return model.requests[0]

    yield run
    rig.close()


def effort_of(request):
    return (request.get("output_config") or request["reasoning"])["effort"]


def tools_of(request):
    return {tool.get("name", tool.get("type")) for tool in request["tools"]}


@pytest.mark.parametrize("preset", ["claude-code", "codex"])
def test_the_manual_names_the_default_model_and_effort(first_request, preset):
    request = first_request(preset)
    assert f"| `{preset}` | `{request['model']}` | `{effort_of(request)}` |" in PAGES["docs/agents.md"]


@pytest.mark.parametrize("preset", ["claude-code", "codex"])
def test_the_effort_reaches_the_model(first_request, preset):
    assert effort_of(first_request(preset, effort="high")) == "high"


@pytest.mark.parametrize(("allow_web", "more"), [(None, set()), (True, {"WebFetch", "WebSearch"})])
def test_claude_code_is_offered_only_tools_that_work_and_no_memory(first_request, allow_web, more):
    request = first_request("claude-code", allow_web=allow_web)
    working = {"Agent", "Bash", "Edit", "Glob", "Grep", "NotebookEdit", "Read", "Skill", "TaskStop", "Write"}
    assert tools_of(request) - {"DeferredToolPlaceholder"} == working | more
    assert "/memory" not in json.dumps(request)


@pytest.mark.parametrize(("allow_web", "searches"), [(None, True), (False, False)])
def test_codex_searches_unless_told_not_to_and_cannot_ask_in_mid_run(first_request, allow_web, searches):
    request = first_request("codex", model='a "b" \\c', allow_web=allow_web)
    assert request["model"] == 'a "b" \\c'
    assert ("web_search" in tools_of(request)) == searches
    assert not tools_of(request) & {"message_user", "goals"}
