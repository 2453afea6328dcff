"""What passes the MCP relay in each direction."""

import base64
import json
import socket
from urllib.parse import urlsplit

import pytest

from bellpull.job.mcp.relay import MCP_CONNECTIONS, MCP_REQUEST_BYTES
from tests.world.agents.mcp_tracker import TOKEN, settings_for
from tests.world.jobs.mcp_relay import EVENTS, events, request, result, tool_call

TOOLS = [{"name": "search"}, {"name": "erase"}, {"name": "Search"}, {"name": ["search"]}, "search"]


def test_the_job_chooses_the_target_and_the_headers(limited, server):
    own = {"mcp_session_id": "one", "mcp_protocol_version": "2025-06-18", "last_event_id": "7"}
    limited.call(tool_call("search"), Authorization="Mine", Cookie="a", X_HTTP_Method_Override="PUT", **own)
    (seen,) = server.seen
    assert (seen.verb, seen.path, json.loads(seen.body)) == ("POST", "/mcp?team=web", tool_call("search"))
    assert {name.lower(): value for name, value in seen.headers.items() if name != "Content-Length"} == {
        **{name.replace("_", "-"): value for name, value in own.items()},
        "host": urlsplit(server.url).netloc,
        "accept-encoding": "identity",
        "accept": "application/json, text/event-stream",
        "content-type": "application/json",
        "authorization": f"Bearer {TOKEN}",
        "mcp-method": "tools/call",
        "mcp-name": "search",
    }


@pytest.mark.parametrize("target", ["/", "{path}/", "{path}/../admin", "{path}?team=all", "{path}0", "/mcp"])
def test_only_the_secret_address_is_served(limited, server, target):
    assert (limited.call(tool_call("search"), target=target).status, server.seen) == (404, [])


def test_each_address_leads_to_its_own_server_with_its_own_headers(job, server):
    job.start(tracker=settings_for(server.url), other={"url": f"{server.url}&other"})
    job.call(request("ping"), server="other")
    assert (server.seen[-1].path, server.seen[-1].headers["Authorization"]) == ("/mcp?team=web&other", None)


@pytest.mark.parametrize("verb", ["GET", "DELETE"])
def test_other_verbs_carry_no_message(limited, server, verb):
    server.answers(status=405)
    assert limited.call(tool_call("erase"), verb).status == 405
    assert [(each.verb, each.body) for each in server.seen] == [(verb, b"")] and not limited.problems


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        *((tool_call(name), 200, -32602) for name in ("erase", "Search", "search ", "sea", ["search"], None)),
        (b'{"id": 1, "method": "tools/call", "params": {"name": "search", "name": "erase"}}', 200, -32602),
        (b'{"id": 1, "method": "tools\\/call", "params": {"name": "\\u0065rase"}}', 200, -32602),
        ({"method": "tools/call", "params": {"name": "erase"}}, 400, -32602),
        (request("tools/call") | {"params": ["erase"]}, 200, -32600),
        (request(["tools/call"]), 200, -32600),
        *(
            (request(method), 200, -32601)
            for method in ("Tools/Call", "resources/read", "resources/list", "prompts/get", "tasks/list")
        ),
        *((body, 400, -32600) for body in ([tool_call("search")], b"", b"{", b'{"a": NaN}', b"[" * 100_000)),
    ],
    ids=lambda value: str(value)[:60],
)
def test_it_refuses_all_but_the_listed_tools(limited, server, body, status, code):
    reply = limited.call(body)
    assert (reply.status, reply.messages[0]["error"]["code"], server.seen) == (status, code, [])


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        (
            b'{"id": 1, "method": "tools/call", "params": {"name": "erase", "name": "search"}}',
            request("tools/call", name="search"),
        ),
        (request("tools/call", name="search", Name="erase", task={}), request("tools/call", name="search")),
        (request("ping") | {"Method": "tools/call", "param\u017f": {"name": "erase"}}, request("ping")),
        (result() | {"METHOD": "tools/call", "params": {"name": "erase"}}, result()),
        ({"id": 1, "error": {"code": 1}}, {"jsonrpc": "2.0", "id": 1, "error": {"code": 1}}),
        ({"method": "notifications/initialized"}, {"jsonrpc": "2.0", "method": "notifications/initialized"}),
        (
            request(
                "subscriptions/listen",
                _meta={},
                notifications={"toolsListChanged": True, "resourceSubscriptions": ["a"]},
            ),
            request("subscriptions/listen", _meta={}, notifications={"toolsListChanged": True}),
        ),
        (
            request("subscriptions/listen", notifications="all"),
            request("subscriptions/listen", notifications={}),
        ),
        (request("tools/list", cursor="two"), request("tools/list", cursor="two")),
    ],
)
def test_the_server_gets_only_what_the_relay_has_read(limited, server, given, sent):
    limited.call(given)
    assert [each.body for each in server.seen] == [json.dumps(sent).encode()]


def test_routing_headers_repeat_the_body_whatever_the_agent_says(limited, server):
    marked = {"place": {"properties": {"region": {"x-mcp-header": "Region"}}}, "all": {"x-mcp-header": "All"}}
    server.answers(result(tools=[{"name": "search", "inputSchema": {"properties": marked}}]))
    limited.call(request("tools/list"))
    theirs = {"Mcp_Method": "ping", "Mcp_Name": "erase", "Mcp_Param_Region": "us", "Mcp_Param_Other": "a"}
    limited.call(tool_call("search", place={"region": "eu\r\nA: b"}, all=True), **theirs)
    assert {name: value for name, value in server.seen[-1].headers.items() if "mcp" in name.lower()} == {
        "mcp-method": "tools/call",
        "mcp-name": "search",
        "mcp-param-region": "=?base64?ZXUNCkE6IGI=?=",
        "mcp-param-all": "true",
    }


def test_each_page_of_tools_is_filtered_wherever_it_comes(limited, server):
    page, shown = result(tools=TOOLS, nextCursor="two"), result(tools=TOOLS[:1], nextCursor="two")
    for piece, kind in ((page, "application/json"), (events(page), EVENTS), (events([page]), EVENTS)):
        server.answers(piece, kind=kind)
        assert limited.call(request("tools/list", cursor="one")).messages == [shown]
    assert limited.call(verb="GET", last_event_id="1").messages == [shown]


def test_resources_and_prompts_are_not_announced(limited, server):
    kinds = ("resources/updated", "prompts/list_changed", "tools/list_changed")
    news = [{"jsonrpc": "2.0", "method": f"notifications/{kind}"} for kind in kinds]
    server.answers(
        events(*news, result(capabilities={"tools": {}, "resources": {}, "prompts": {}})), kind=EVENTS
    )
    assert limited.call(request("initialize")).messages == [news[2], result(capabilities={"tools": {}})]


def test_without_a_list_everything_passes(job, server):
    job.start(tracker=settings_for(server.url))
    server.answers(whole := result(tools=TOOLS, capabilities={"resources": {}}))
    for message in (tool_call("erase"), request("resources/read", uri="a")):
        assert job.call(message).messages == [whole] and json.loads(server.seen[-1].body) == message


def test_an_echoed_token_is_redacted_in_every_part_of_a_reply(limited, server):
    echo = result(**{TOKEN: [f"Bearer {TOKEN}", base64.b64encode(TOKEN.encode()).decode(), 7]})
    escaped = json.dumps(echo).replace("tracker-", "\\u0074racker-").encode()
    stream = b"id: %s\n: %s\nevent: %s\ndata: " % ((TOKEN.encode(),) * 3)
    for pieces, kind in (
        ([escaped], "application/json"),
        ([stream, escaped[:40], escaped[40:], b"\n\n"], EVENTS),
    ):
        server.answers(*pieces, kind=kind, Mcp_Session_Id=TOKEN, X_Caller=TOKEN)
        reply = limited.call(tool_call("search"))
        assert reply.messages == [result(**{"[redacted]": ["Bearer [redacted]", "[redacted]", 7]})]
        assert TOKEN not in f"{reply.headers}{reply.text}"
    server.answers(f"Bad token {TOKEN}".encode(), status=404, kind="text/plain")
    assert limited.call(tool_call("search"), mcp_session_id="one").text == ""
    assert limited.call(tool_call("search"), mcp_session_id="one").headers["Mcp-Session-Id"] is None


def test_a_request_has_a_largest_size(limited, server):
    assert limited.call(json.dumps(request("ping")).ljust(MCP_REQUEST_BYTES).encode()).status == 200
    for header in (
        {"Content_Length": str(MCP_REQUEST_BYTES + 1)},
        {"Content_Length": "-1"},
        {"Transfer_Encoding": "chunked"},
    ):
        assert limited.call(**header).status == 413
    assert len(server.seen) == 1


def test_only_so_many_connections_are_open_at_once(limited):
    address = "127.0.0.1", urlsplit(limited.offer.servers["tracker"]["url"]).port
    *held, one_more = [socket.create_connection(address, 5) for _ in range(MCP_CONNECTIONS + 1)]
    with one_more:
        assert one_more.recv(1) == b""
    for connection in held:
        with connection, connection.makefile("rb") as reply:
            connection.sendall(b"GET / HTTP/1.0\r\n\r\n")
            assert reply.read().startswith(b"HTTP/1.0 404")
    assert limited.call(request("ping")).status == 200
