"""Real agents, isolated in the job script, with a scripted model: mostly those that speak ACP."""

import json
import subprocess

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.catalog.presets import PRESETS
from tests.world.agents import model as scripted
from tests.world.agents.presets import path_with_agents
from tests.world.jobs.rig import Rig, commit

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

each_preset = pytest.mark.parametrize("name", [name for name in PRESETS if PRESETS[name].protocol == "acp"])
SKILL = "---\nname: pricing\ndescription: How prices are rounded.\n---\nRound up."
GEMINI_TOOLS = """list_directory read_file grep_search replace write_file write_todos
run_shell_command list_background_processes read_background_output"""


def streamed_responses(request):
    """OpenAI announces each item and sends its text in pieces. Codex does without that, but OpenCode cannot."""
    first, *items, last = scripted.responses(request)
    events = [first | {"response": first["response"] | {"created_at": 0, "model": request["model"]}}]
    for index, event in enumerate(items):
        done = event | {"output_index": index, "item": {"id": "fc", "status": "completed"} | event["item"]}
        events.append(done | {"type": "response.output_item.added"})
        delta = {"type": "response.output_text.delta", "item_id": done["item"]["id"], "output_index": index}
        events += [*(delta | {"delta": part["text"]} for part in done["item"].get("content", ())), done]
    return [*events, last]


@pytest.fixture
def model(monkeypatch):
    monkeypatch.setitem(scripted.SCRIPTS, "/v1/responses", streamed_responses)
    with scripted.ScriptedModel() as model:
        yield model


@pytest.fixture
def rig(tmp_path):
    app = tmp_path / "repositories/app"
    commit(app, {"AGENTS.md": "Prices are in cents.", ".agents/skills/pricing/SKILL.md": SKILL})
    subprocess.run(["git", "branch", "trunk"], cwd=app, check=True)
    rig = Rig(tmp_path, app.parent)
    yield rig
    rig.close()


@pytest.fixture
def start(rig, model, monkeypatch):
    def start(name, command, variable=None, key=scripted.KEY, **settings):
        monkeypatch.setattr(scripted, "EDIT", command)
        rig.brief["agent"] = job_settings(Agent(preset=name, **settings)) | {"install": ""}
        rig.environment |= {
            **model.environment,
            variable or PRESETS[name].key_variables[0]: key,
            "PATH": path_with_agents(),
        }
        rig.start(rig.brief["agent"]["command"], quick=True)

    return start


def tools_of(request):
    listed = (each for tool in request["tools"] for each in tool.get("functionDeclarations", [tool]))
    return {tool["name"] for tool in listed} - {"glob", "grep"}  # These depend on the machine's ripgrep.


@pytest.mark.parametrize(
    ("name", "default", "status", "tools"),
    [
        ("opencode", "claude-sonnet-4-5", 3, "bash edit read todowrite write"),
        ("gemini-cli", "gemini-2.5-pro", None, GEMINI_TOOLS),
    ],
)
def test_its_defaults_and_its_failing_command(rig, model, start, name, default, status, tools):
    start(name, "echo 'no such test' && exit 3")
    rig.wait()
    assert (rig.result["status"], rig.result["answer"]) == ("succeeded", scripted.ANSWER), rig.log
    assert rig.result["commands"]["first"] == [{"command": scripted.EDIT, "exit_status": status}]
    assert [request["model"] for request in model.requests] == [default] * 2
    assert tools_of(model.requests[0]) == set(tools.split())
    first = json.dumps(model.requests[0])
    assert "Prices are in cents." in first and "How prices are rounded." in first
    assert len(first) < 50_000 and model.elsewhere == []


@pytest.mark.parametrize(
    ("name", "model_name", "variable", "effort", "web_tool"),
    [
        ("opencode", "claude-opus-4-5", None, '"effort": "low"', "webfetch"),
        ("opencode", "gpt-5", "OPENAI_API_KEY", '"effort": "low"', "webfetch"),
        ("gemini-cli", "gemini-2.5-pro", None, '"thinkingBudget": 1024', "web_fetch"),
        ("gemini-cli", "gemini-3.1-pro-preview", None, '"thinkingLevel": "LOW"', "web_fetch"),
    ],
)
def test_it_honours_its_settings(rig, model, start, name, model_name, variable, effort, web_tool):
    start(name, "true", variable, model=model_name, effort="low", allow_web=True)
    rig.wait()
    first = model.requests[0]
    assert first["model"] == model_name and effort in json.dumps(first) and web_tool in tools_of(first)
    assert (rig.result["answer"], model.elsewhere) == (scripted.ANSWER, [])


@each_preset
def test_the_models_refusal_is_the_cause(rig, start, name):
    start(name, "true", key="another-key")
    rig.wait()
    assert rig.result["status"] == "failed" and "The key is wrong." in rig.result["cause"]


def test_the_thread_is_told_why_opencode_was_not_started(rig, model, start):
    subprocess.run(["git", "switch", "-q", "trunk"], cwd=rig.repositories / "app", check=True)
    commit(rig.repositories / "app", {"opencode.json": '{"plugin": []}'})
    start("opencode", "true")
    rig.wait()
    assert (rig.result["status"], model.requests) == ("failed", [])
    assert "could load plugins or references from opencode.json" in rig.result["cause"]
