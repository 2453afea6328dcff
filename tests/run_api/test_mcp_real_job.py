"""From a mention to the answer, through the real job, a command as the agent, and a server on the MCP SDK."""

import json
import shlex

import pytest

from tests.world.agents.mcp_tracker import FOUND, TOKEN, running_tracker, settings_for
from tests.world.jobs.outside import PYTHON
from tests.world.jobs.real import run_real_job
from tests.world.mcp_servers import set_visibility, with_servers
from tests.world.world import CONFIG

pytestmark = pytest.mark.slow

AGENT = """
import json, os, sys, urllib.request
prompt, path = sys.stdin.read(), os.environ.get("BELLPULL_MCP_CONFIG")
servers = json.load(open(path))["mcpServers"] if path else {}
print("Servers:", sorted(servers), "Variables:", [name for name in os.environ if name.startswith("TRACKER")])
print("Set-up saw:", open(os.environ["BELLPULL_AGENT_DIR"] + "/seen").read().split())
print("Told:", [words for words in ("has refused its token", "none of the team's MCP") if words in prompt])
headers = {"Content-Type": "application/json", "Accept": "application/json, text/event-stream"}

def call(method, **params):
    body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode()
    return json.load(urllib.request.urlopen(urllib.request.Request(servers["tracker"]["url"], body, headers)))

if "tracker" in servers:
    print("Tools:", [tool["name"] for tool in call("tools/list")["result"]["tools"]])
    print(call("tools/call", name="search", arguments={"query": "totals"})["result"]["content"][0]["text"])
    print("Erasing is refused:", "error" in call("tools/call", name="erase_project"))
"""
SETUP = "env | grep -o '^TRACKER[A-Z_]*' > $BELLPULL_AGENT_DIR/seen"


@pytest.fixture
def tracker():
    with running_tracker(stateless_http=True, json_response=True) as tracker:
        yield tracker


def posts_after(world, tracker, folder, visibility="private", token=TOKEN, **more):
    servers = {"tracker": settings_for(tracker.url, tools=["search"]), **more}
    place = f"    environment: {json.dumps({'setup': SETUP})}\nwithhold_variables: false\n"
    world.apply(with_servers(CONFIG + place, servers))
    set_visibility(world, visibility)
    thread = world.ask("@bellpull-developer what does the tracker know?")
    variables = {"TRACKER_TOKEN": token, "TRACKER_COPY": f"Bearer {token}", "TRACKER_NAME": "ours"}
    run_real_job(world, shlex.join([PYTHON, "-c", AGENT]), folder, variables=variables)
    progress, answer = thread.posts()
    assert "Variables: ['TRACKER_NAME']\nSet-up saw: ['TRACKER_NAME']" in answer
    return progress, answer


def test_the_agent_calls_the_listed_tool_and_a_broken_server_costs_a_line(world, tracker, tmp_path):
    progress, answer = posts_after(world, tracker, tmp_path, browser={"command": "no-such-program"})
    assert "Servers: ['tracker']" in answer and tracker.done == ["search totals"]
    assert f"Tools: ['search']\n{FOUND} totals.\nErasing is refused: True" in answer
    assert answer.count("⚠️") == 1 and "⚠️ The MCP server `browser` could not be started." in answer
    assert 'mcp tracker: search {"query": "totals"}' in progress


def test_an_expired_token_costs_a_line(world, tracker, tmp_path):
    _, answer = posts_after(world, tracker, tmp_path, token="an-expired-token")
    assert "Servers: []" in answer and "Told: ['has refused its token']" in answer
    assert "⚠️ The MCP server `tracker` refused the job" in answer


def test_a_public_run_reaches_neither_the_server_nor_its_token(world, tracker, tmp_path):
    _, answer = posts_after(world, tracker, tmp_path, "public")
    assert "Servers: []" in answer and 'Told: ["none of the team\'s MCP"]' in answer
    assert tracker.verbs == [] and "⚠️ The agent had no MCP servers, because people outside" in answer
