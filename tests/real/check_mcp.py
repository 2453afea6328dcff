"""Real agents in a real image, inside the network limit, with a server of the official MCP SDK outside it."""

import json
import re

import pytest

from tests.world.agents import model as scripted
from tests.world.agents.mcp_tracker import TOKEN, running_tracker, settings_for
from tests.world.agents.mcp_use import LISTED_TOOLS, assert_used_safely, plain_server, script_mcp_calls
from tests.world.agents.presets import MODELS
from tests.world.mcp_servers import set_visibility
from tests.world.real.container import LIMITS_NETWORK
from tests.world.real.team import configure


@pytest.mark.parametrize(
    ("preset", "key"), [("claude-code", "ANTHROPIC_API_KEY"), ("codex", "OPENAI_API_KEY")]
)
def test_it_uses_the_listed_tools_and_finds_no_token(world, docker, image, monkeypatch, preset, key):
    docker.added_capabilities = LIMITS_NETWORK
    script_mcp_calls(monkeypatch, "python3")
    with scripted.ScriptedModel() as model, running_tracker() as tracker:
        endpoints = {name: value for name, value in model.environment.items() if name.endswith("_BASE_URL")}
        servers = {"tracker": settings_for(tracker.url, tools=LISTED_TOOLS), "local": plain_server("python3")}
        agent = {"preset": preset, "model": MODELS[preset], "environment": endpoints, "mcp_servers": servers}
        configure(world, agent, {key: scripted.KEY, "TRACKER_TOKEN": TOKEN}, {"network": {"allow": []}})
        set_visibility(world, "private")
        thread = world.ask("@bellpull-developer what does the tracker know?")
        docker.run(image)
    result, posts = docker.bodies["finish"], thread.posts()
    assert scripted.ANSWER in posts[-1] and "⚠️" not in posts[-1], docker.container.log
    assert docker.bodies["cloned"]["network"] == "on" and not {"mcp_problems", "refused_hosts"} & {*result}
    assert_used_safely(model, tracker, [tuple(each.values()) for each in result["commands"]["first"]])
    assert re.search(r"'http://127\.0\.0\.1:\d+', \[\]\]", json.dumps(model.requests)), (
        "The proxy is not named."
    )
    assert TOKEN not in f"{posts}{docker.container.log}"
