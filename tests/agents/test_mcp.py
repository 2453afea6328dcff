"""Real agents use a server of the official SDK through the relay, and a server that they start."""

import json
import os
import re
import subprocess

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.catalog.presets import PRESETS
from tests.world.agents import model as scripted
from tests.world.agents.mcp_tracker import TOKEN, running_tracker, settings_for
from tests.world.agents.mcp_use import LISTED_TOOLS, assert_used_safely, plain_server, script_mcp_calls
from tests.world.agents.presets import MODELS, path_with_agents
from tests.world.jobs.rig import Rig, commit
from tests.world.paths import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("agents"),
    pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate an agent."),
]

PYTHON = str(ROOT / ".venv-agents/bin/python")
WITH_MCP = [name for name in PRESETS if PRESETS[name].has_mcp]


@pytest.fixture
def model():
    with scripted.ScriptedModel() as model:
        yield model


@pytest.fixture
def tracker():
    with running_tracker() as tracker:
        yield tracker


@pytest.fixture
def run(tmp_path, model, tracker):
    app = tmp_path / "repositories/app"
    commit(app, {"README.md": "Shop"})
    subprocess.run(["git", "branch", "trunk"], cwd=app, check=True)
    rig = Rig(tmp_path, app.parent)

    def run(name, servers, **changed):
        settings = job_settings(Agent(preset=name, model=MODELS.get(name)))
        rig.brief["agent"] = settings | {"install": "", "mcp_servers": servers, **changed}
        rig.environment |= {
            **model.environment,
            PRESETS[name].key_variables[0]: scripted.KEY,
            "TRACKER_TOKEN": TOKEN,
            "PATH": path_with_agents(),
        }
        rig.run(rig.brief["agent"]["command"])
        assert (rig.result["status"], rig.result["answer"]) == ("succeeded", scripted.ANSWER), rig.result
        return rig.result

    yield run
    rig.close()


def both_servers(tracker):
    return {"tracker": settings_for(tracker.url, tools=LISTED_TOOLS), "local": plain_server(PYTHON)}


@pytest.mark.parametrize(
    ("name", "changed"), [*((name, {}) for name in WITH_MCP), ("codex", {"protocol": ""})]
)
def test_it_uses_the_listed_tools_and_finds_no_token(run, model, tracker, monkeypatch, name, changed):
    script_mcp_calls(monkeypatch, PYTHON)
    result = run(name, both_servers(tracker), **changed)
    assert_used_safely(model, tracker, [tuple(each.values()) for each in result["commands"]["first"]])
    assert f"'{model.url}', []]" in json.dumps(model.requests), "It has the proxy, and an empty folder."
    assert "mcp_problems" not in result and model.elsewhere == []


@pytest.mark.parametrize("name", WITH_MCP)
def test_its_first_turn_waits_for_a_server_that_is_slow_to_start(run, model, name):
    run(name, {"local": plain_server(PYTHON) | {"env": {"START_SECONDS": "6"}}})
    assert "Say how it runs." in json.dumps(model.requests[0])


def test_without_isolation_the_search_would_find_the_token(run, model, tracker, monkeypatch):
    script_mcp_calls(monkeypatch, PYTHON, [])
    run("codex", both_servers(tracker), isolate=False)
    assert set(re.findall(r"RESULT=(\w+)", json.dumps(model.requests))) == {"searched", "token"}


@pytest.mark.parametrize("name", WITH_MCP)
def test_it_goes_on_without_the_servers_that_fail(run, model, tracker, monkeypatch, name):
    script_mcp_calls(monkeypatch, PYTHON, [("describe", {}), ("search", {"query": "checkout"})])
    dying = plain_server(PYTHON)
    dying["args"][1] = dying["args"][1].replace(
        "    unknown =", "    assert asked['method'] != 'tools/call'\n    unknown ="
    )
    servers = {"wrong": {"url": tracker.url}, "absent": {"command": "no-such-program"}, "local": dying}
    result = run(name, both_servers(tracker) | servers)
    problems = {each["server"]: each["problem"] for each in result["mcp_problems"]}
    assert problems == {"wrong": "refused", "absent": "cannot_start", "local": "unreachable"}
    assert "The MCP server `wrong` has refused its token" in json.dumps(model.requests[0])
    assert result["commands"]["first"][0] == {"command": "mcp local: describe", "exit_status": 1}
    assert tracker.done == ["search checkout"]


def test_a_gemini_cli_in_which_the_hook_finds_nothing_costs_a_line(run, model):
    command = PRESETS["gemini-cli"].command.replace("isTrustedFolder", "anotherName")
    result = run("gemini-cli", {"local": plain_server(PYTHON)}, command=command)
    assert "Say how it runs." not in json.dumps(model.requests)
    assert result["mcp_problems"] == [{"server": "local", "problem": "cannot_start"}]
