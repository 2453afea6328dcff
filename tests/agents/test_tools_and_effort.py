"""What the real agents ask of the model, by default and with `effort` and `allow_web`."""

import json
import re
import subprocess

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.catalog.presets import PRESETS
from tests.world.agents import model as scripted
from tests.world.agents.presets import path_with_agents
from tests.world.jobs.rig import Rig, make_repository
from tests.world.manual import PAGES
from tests.world.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

# LiteLLM ships the tokenizer's file, so nothing is downloaded.
COUNT = """import sys
from litellm.litellm_core_utils.default_encoding import encoding
print(len(encoding.encode(sys.stdin.read())))"""


@pytest.fixture
def first_request(tmp_path):
    make_repository(tmp_path)
    rig = Rig(tmp_path, tmp_path)
    rig.environment["PATH"] = path_with_agents()

    def run(preset, **settings):
        with scripted.ScriptedModel() as model:
            # The scripted model has only the streamed form of Anthropic's replies, which LiteLLM does not ask for.
            key = "OPENAI_API_KEY" if preset == "mini-swe-agent" else PRESETS[preset].key_variables[0]
            rig.environment[key] = scripted.KEY
            agent = Agent(preset=preset, environment=model.environment, **settings)
            rig.brief["agent"] = job_settings(agent) | {"install": ""}
            rig.run(rig.brief["agent"]["command"])
        assert (rig.result["status"], rig.result["answer"].strip()) == ("succeeded", scripted.ANSWER)
        return model.requests[0]

    yield run
    rig.close()


def effort_of(request):
    return (request.get("output_config") or request["reasoning"])["effort"]


def default_effort(request):
    """In the manual's words."""
    if "generationConfig" in request:
        return f"Up to {request['generationConfig']['thinkingConfig']['thinkingBudget']:,} tokens of thought"
    is_sent = request.keys() & {"output_config", "reasoning", "reasoning_effort", "thinking"}
    return f"`{effort_of(request)}`" if is_sent else "Left to the model"


def tools_of(request):
    return {tool.get("name", tool.get("type")) for tool in request["tools"]}


def tokens_of(request):
    python, variables = ROOT / ".venv-agents/bin/python", {"LITELLM_LOCAL_MODEL_COST_MAP": "True"}
    text = json.dumps(request, ensure_ascii=False).encode()
    return int(subprocess.check_output([python, "-c", COUNT], input=text, env=variables))


@pytest.mark.parametrize("preset", PRESETS)
def test_the_manual_has_the_default_model_and_effort_and_the_first_requests_size(first_request, preset):
    request = first_request(preset)
    row = re.search(rf"^\| `{preset}` \|(.*?)\|(.*?)\|.* ([\d,]+) tokens \|$", PAGES["docs/agents.md"], re.M)
    assert f"{request['model']}`" in row[1]
    assert row[2].strip() == default_effort(request)
    assert tokens_of(request) == pytest.approx(int(row[3].replace(",", "")), rel=0.05)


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
    assert tools_of(request) - {"web_search"} == {
        "exec_command",
        "write_stdin",
        "view_image",
        "list_agent_models",
        "multi_agent_v1",
    }
