"""MCP servers in the job script, with a team's own command."""

import json
import shlex
import sys

import pytest

from bellpull.job import agent_variables
from bellpull.job.agent_variables import AgentVariables
from tests.world.agents import acp_agent
from tests.world.agents.mcp_tracker import TOKEN, settings_for
from tests.world.agents.mcp_use import plain_server
from tests.world.jobs.mcp_relay import EVENTS, PING, eventually, result
from tests.world.jobs.outside import limit

CALL = """
import json, os, sys, urllib.request
url = json.load(open(os.environ["BELLPULL_MCP_CONFIG"]))["mcpServers"]["tracker"]["url"]
call = {"jsonrpc": "2.0", "id": 2, "method": "tools/call", "params": {"name": "search"}}
print(urllib.request.urlopen(url, json.dumps(call).encode()).read().decode())
"""


def test_a_run_with_no_servers_has_nothing_of_them(rig):
    rig.run('env | grep MCP; ls "$BELLPULL_AGENT_DIR/.." | grep mcp; echo Nothing.')
    assert rig.result["answer"].strip() == "Nothing." and "MCP" not in rig.log


@pytest.mark.slow
@pytest.mark.parametrize("is_stored", [False, True], ids=["a variable", "the model secret"])
def test_no_script_gets_the_token_and_it_is_redacted(rig, server, is_stored):
    stored = {"BELLPULL_MODEL_SECRETS": json.dumps({"TICKETS": TOKEN})}
    rig.environment |= (stored if is_stored else {"TICKETS": TOKEN}) | {"COPY": f"={TOKEN}"}
    rig.brief["agent"]["mcp_servers"] = {"tracker": {"url": server.url, "headers": {"X-Key": "${TICKETS}"}}}
    scripts = {"install": f"export EXPORTED={TOKEN}", "setup": 'env > "$BELLPULL_AGENT_DIR/set-up"'}
    rig.brief["environment"] = {key: value for key, value in limit(**scripts).items() if key != "network"}
    rig.run(f'env | cat - "$BELLPULL_AGENT_DIR/set-up" | rev; echo {TOKEN}; echo {TOKEN} > leak.txt')
    answer = rig.result["answer"]
    assert answer.count("=HTAP") == 2 and TOKEN[::-1] not in answer and answer.strip().endswith("[redacted]")
    assert server.seen[0].headers["X-Key"] == TOKEN and TOKEN not in json.dumps(rig.calls) + rig.log
    assert "TICKETS" in json.dumps(rig.bodies("changes"))


def test_a_header_can_use_the_models_key_without_taking_it_from_the_agent(monkeypatch):
    given = {"OPENAI_API_KEY": "the-models-key", "TICKETS": "short", "OTHER": "kept"}
    monkeypatch.setattr(agent_variables, "inherited_environment", lambda: given)
    servers = {"a": {"headers": {"A": "${OPENAI_API_KEY}", "B": "${TICKETS}"}}, "b": {"command": "b"}}
    variables = AgentVariables({"command": "agent", "mcp_servers": servers, "pass_variables": ["TICKETS"]})
    assert (list(variables.without_model()), list(variables.with_model())) == (["OTHER"], ["OPENAI_API_KEY"])


@pytest.mark.slow
def test_problems_reach_the_agent_the_heartbeats_and_the_result(rig, server):
    rig.environment["TRACKER_TOKEN"] = TOKEN
    rig.brief["agent"]["mcp_servers"] = {
        "tracker": settings_for(server.url),
        "absent": {"command": "no-such"},
    }
    server.answers(result())  # That answers the greeting, and not the call.
    rig.run(f"cat; {shlex.join([sys.executable, '-c', CALL])}")
    problems = [
        {"server": "absent", "problem": "cannot_start"},
        {"server": "tracker", "problem": "unreachable"},
    ]
    assert (rig.result["status"], rig.result["mcp_problems"]) == ("succeeded", problems)
    assert rig.bodies("checkpoints")[0]["mcp_problems"] == problems[:1]
    assert "The MCP server `absent` could not be started" in rig.result["answer"]
    assert "The MCP server tracker answered with status 200" in rig.result["answer"]
    assert "The MCP server absent exited with status 127" in rig.log


@pytest.mark.slow
def test_an_acp_agent_without_http_gets_only_the_commands(rig, server):
    servers = {"tracker": {"url": server.url}, "local": plain_server(sys.executable)}
    rig.brief["agent"] |= {"protocol": "acp", "mcp_servers": servers}
    steps = json.dumps(["quote", {"result": {"stopReason": "end_turn"}}])
    rig.run(shlex.join([sys.executable, acp_agent.__file__, steps]))
    _, session, prompt = (each["params"] for each in json.loads(rig.result["answer"]))
    assert [(each["name"], each["env"]) for each in session["mcpServers"]] == [("local", [])]
    assert "The MCP server `tracker` could not be started" in prompt["prompt"][0]["text"]
    assert rig.result["mcp_problems"][0] == {"server": "tracker", "problem": "cannot_start"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("end", "problems"),
    [("end_turn", [{"server": "local", "problem": "cannot_start"}]), ("refusal", None)],
)
def test_an_agent_that_answers_and_never_connected_did_not_have_the_server(rig, end, problems):
    rig.brief["agent"] |= {"protocol": "acp", "mcp_servers": {"local": plain_server(sys.executable)}}
    steps = json.dumps(["quote", {"result": {"stopReason": end}}])
    rig.run(shlex.join([sys.executable, acp_agent.__file__, steps]))
    assert rig.result.get("mcp_problems") == problems


@pytest.mark.slow
@pytest.mark.parametrize("during", ["greeting", "call"])
@pytest.mark.parametrize(
    ("cause", "endings"), [("stop", []), ("signal", ["failed"]), ("time limit", ["timed_out"])]
)
def test_a_server_that_trickles_for_ever_does_not_hold_the_job(rig, server, during, cause, endings):
    rig.brief["agent"]["mcp_servers"] = {"tracker": {"url": server.url}}
    wait = 'until [ -e "$BELLPULL_AGENT_DIR/go" ]; do sleep 0.05; done'
    if during == "greeting":
        server.answers(PING, kind=EVENTS)
    rig.start(f"{wait}; {shlex.join([sys.executable, '-c', CALL])}; sleep 600", quick=True)
    eventually(lambda: server.seen)
    if during == "call":
        eventually(lambda: server.seen[0].is_over)
        server.answers(PING, kind=EVENTS)
        next(rig.folder.glob("tmp/*/agent")).joinpath("go").touch()
        eventually(lambda: len(server.seen) == 2)
    if cause == "stop":
        rig.statuses["checkpoints"] = [410]
    elif cause == "signal":
        rig.process.terminate()
    else:
        rig.skip_time(rig.brief["time_limit_seconds"])
    rig.wait()
    assert [each["status"] for each in rig.bodies("finish")] == endings
    eventually(lambda: server.seen[-1].is_over)
