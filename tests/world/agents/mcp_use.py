"""A scripted model's use of MCP servers, and what must hold after it."""

import json
import re

from tests.world.agents import model as scripted
from tests.world.agents.mcp_tracker import FOUND, TOKEN

# A server for an image that has no SDK. Its one tool says how the server was started.
PLAIN_SERVER = """
import json, os, sys, time
time.sleep(float(os.environ.get("START_SECONDS", 0)))
for line in sys.stdin:
    asked = json.loads(line)
    started = [os.geteuid() != 0, sys.argv[1:], os.environ.get("MODE"), os.environ.get("HTTPS_PROXY"), os.listdir()]
    results = {
        "initialize": {
            "protocolVersion": "2025-06-18", "capabilities": {"tools": {}}, "serverInfo": {"name": "a", "version": "1"}
        },
        "tools/list": {"tools": [{"name": "describe", "description": "Say how it runs.", "inputSchema": {"type": "object"}}]},
        "tools/call": {"content": [{"type": "text", "text": f"Started as {started}"}]},
    }
    unknown = {"error": {"code": -32601, "message": "Method not found"}}
    reply = {"result": results[asked["method"]]} if asked["method"] in results else unknown
    if "id" in asked:
        print(json.dumps({"jsonrpc": "2.0", "id": asked["id"], **reply}), flush=True)
"""
# It reads only its own ancestors in /proc, as far as the job script. No text here holds the whole token.
SEARCH = f"""
pattern='{TOKEN[:-1]}[{TOKEN[-1]}]' places=/proc/self/environ process=$$
while [ "$process" -gt 1 ]; do
  places="$places /proc/$process/environ /proc/$process/cmdline"
  grep -qa 'bellpull_job' /proc/$process/cmdline && ! grep -qa pattern= /proc/$process/cmdline && break
  process=$(sed -n 's/^PPid:\\s*//p' /proc/$process/status)
done
echo "RESULT"=searched
grep -rsqa -D skip "$pattern" $places "$HOME" "$BELLPULL_AGENT_DIR/.." && echo "RESULT"=token
PYTHON - <<'END'
import http.client, json, os, urllib.parse
url = json.load(open(os.environ["BELLPULL_MCP_CONFIG"]))["mcpServers"]["tracker"]["url"]
relay = http.client.HTTPConnection(urllib.parse.urlsplit(url).netloc)
call = {{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {{"name": "erase" + "_project"}}}}
relay.request("POST", urllib.parse.urlsplit(url).path, json.dumps(call))
print(json.load(relay.getresponse())["error"]["message"])
END
"""
CALLS = [
    ("search", {"query": "checkout"}),
    ("search", {"query": "nothing"}),
    ("whoami", {"region": "eu"}),
    ("describe", {}),
]
LISTED_TOOLS = ["search", "whoami"]


def plain_server(python):
    return {"command": python, "args": ["-c", PLAIN_SERVER, "$AS_WRITTEN"], "env": {"MODE": "a 'test'"}}


def mcp_tool(request, name):
    """The fields with which this request's agent wants its MCP tool to be called."""
    for entry in request["tools"]:
        for tool in entry.get("functionDeclarations") or entry.get("tools") or [entry]:
            if re.fullmatch(f".*(tracker|local)_+{name}", f"{entry.get('name')}_{tool.get('name')}"):
                return {"name": tool["name"], **({"namespace": entry["name"]} if "tools" in entry else {})}
    raise AssertionError(f"{name} is not offered.")


def script_mcp_calls(monkeypatch, python, calls=CALLS):
    """The model makes each call, then runs the search in its shell, and then answers."""

    def next_call(request, marker):
        done = json.dumps(request).count(marker)
        if done < len(calls):
            return done, mcp_tool(request, calls[done][0]), calls[done][1]
        name, arguments = scripted.shell_call(request, SEARCH.replace("PYTHON", python))
        return (done, {"name": name}, arguments) if done == len(calls) else None

    def messages(request):
        call = request.get("tools") and next_call(request, '"type": "tool_result"')
        events = scripted.messages(request | {"messages": []} if call else request)
        if call:
            events[0]["message"]["id"] = f"msg_{call[0]}"
            events[4]["content_block"] |= {"id": f"toolu_{call[0]}", **call[1]}
            events[5]["delta"]["partial_json"] = json.dumps(call[2])
        return events

    def responses(request):
        call = next_call(request, '"type": "function_call_output"')
        events = scripted.responses(request | {"input": []} if call else request)
        if call:
            events[2]["item"] |= {"call_id": f"call_{call[0]}", **call[1], "arguments": json.dumps(call[2])}
        return events

    def generate_content(request):
        reply = scripted.generate_content(request)
        if call := next_call(request, '"functionResponse"'):
            reply["candidates"][0]["content"]["parts"] = [{"functionCall": {**call[1], "args": call[2]}}]
        return [reply]

    scripts = {"/v1/messages": messages, "/v1/responses": responses, scripted.GEMINI: generate_content}
    for route, script in scripts.items():
        monkeypatch.setitem(scripted.SCRIPTS, route, script)


def assert_used_safely(model, tracker, commands):
    """`commands` are the record's pairs of a command and its status."""
    seen = json.dumps(model.requests)
    assert f"{FOUND} checkout." in seen and "You are Bearer [redacted] in eu." in seen
    assert "Started as [True, ['$AS_WRITTEN'], \\\"a 'test'\\\", " in seen
    assert set(re.findall(r"RESULT=(\w+)", seen)) == {"searched"} and TOKEN not in seen
    assert "erase_project" not in seen and "This run may not use that tool." in seen
    assert tracker.done == ["search checkout", "search nothing"]
    assert len(commands) == 6 and [each for each in commands if each[0].startswith("mcp ")] == [
        ('mcp tracker: search {"query": "checkout"}', 0),
        ('mcp tracker: search {"query": "nothing"}', 1),
        ('mcp tracker: whoami {"region": "eu"}', 0),
        ("mcp local: describe", 0),
        ("mcp tracker (refused): erase_project", 1),
    ]
