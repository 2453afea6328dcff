"""A server with a `url` that fails costs a problem and a bounded wait."""

import json
import os
import socket

import pytest

from bellpull.job.mcp import calls, exchange, remote, servers
from tests.world.agents.mcp_tracker import TOKEN, settings_for
from tests.world.jobs.certificates import self_signed
from tests.world.jobs.mcp_relay import (
    EVENTS,
    HANG,
    PING,
    ScriptedMcpServer,
    events,
    eventually,
    request,
    result,
    tool_call,
)
from tests.world.jobs.relay import serving

SEARCH = "mcp tracker: search"
ERROR = {"jsonrpc": "2.0", "id": None, "error": {"code": -32600, "message": "No."}}
FAILURES = {
    "401": ([ERROR], {"status": 401}, "refused"),
    "403": ([], {"status": 403}, "refused"),
    "404": ([], {"status": 404}, "unreachable"),
    "429": ([ERROR], {"status": 429}, "unreachable"),
    "500": ([ERROR], {"status": 500}, "unreachable"),
    "redirect": ([result()], {"status": 307, "Location": "/elsewhere"}, "unreachable"),
    "choices": ([result()], {"status": 300}, "unreachable"),
    "399": ([result()], {"status": 399}, "unreachable"),
    "web page": ([b"<html>"], {"kind": "text/html"}, "unreachable"),
    "another's reply": ([result(2)], {}, "unreachable"),
    "too deep": (
        [b'{"jsonrpc": "2.0", "id": 1, "result": %s}' % (b"[" * 10**5 + b"]" * 10**5)],
        {},
        "unreachable",
    ),
    "broken stream": ([b'data: {"jsonrpc"'], {"kind": EVENTS}, "unreachable"),
    "silence": ([HANG], {}, "unreachable"),
    "only pings": ([b"id: 1\n\n", PING], {"kind": EVENTS}, "unreachable"),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_server_that_fails_its_greeting_is_left_out(job, server, monkeypatch, failure):
    pieces, options, problem = FAILURES[failure]
    monkeypatch.setattr(servers, "MCP_CONNECT_SECONDS", 0.2 if {HANG, PING} & {*map(str, pieces)} else 20)
    server.answers(*pieces, **options)
    job.start(tracker=settings_for(server.url))
    assert (job.problems, job.offer.servers) == ({"tracker": problem}, {})
    assert {each.path for each in server.seen} <= {"/mcp?team=web"}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_in_mid_run_is_an_error_for_the_agent(limited, server, monkeypatch, failure):
    pieces, options, problem = FAILURES[failure]
    monkeypatch.setattr(exchange, "MCP_CALL_SECONDS", 0.2 if {HANG, PING} & {*map(str, pieces)} else 20)
    server.answers(*pieces, **options)
    reply = limited.call(tool_call("search"))
    assert (reply.status, reply.messages[0]["id"], reply.headers["Location"]) == (200, 1, None)
    assert "Go on without it" in reply.messages[0]["error"]["message"]
    assert (limited.problems, limited.commands) == ({"tracker": problem}, [(SEARCH, 1)])
    monkeypatch.setattr(exchange, "MCP_CALL_SECONDS", 20)
    server.answers(result(), status=299)
    assert limited.call(tool_call("search")).messages == [result()], "It may come back."


def test_one_server_that_is_down_leaves_the_others(job, server):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        job.start(down={"url": f"http://127.0.0.1:{closed.getsockname()[1]}"}, tracker={"url": server.url})
    assert (job.problems, list(job.offer.servers)) == ({"down": "unreachable"}, ["tracker"])


@pytest.mark.parametrize("value", ["", "two\nlines"])
def test_without_its_variable_a_server_is_not_called(job, server, value):
    os.environ["TRACKER_TOKEN"] = value
    job.start(tracker=settings_for(server.url))
    assert (job.problems, server.seen) == ({"tracker": "missing_variable"}, [])


def test_a_server_that_knows_no_greeting_is_there_all_the_same(job, server):
    server.answers(ERROR, status=400)
    job.start(tracker=settings_for(server.url))
    assert (job.problems, list(job.offer.servers)) == ({}, ["tracker"])


def test_what_a_client_can_recover_from_is_no_problem(limited, server):
    server.answers(status=404)
    assert limited.call(tool_call("search"), mcp_session_id="old").status == 404
    server.answers(status=500)
    limited.call(request("server/discover"))
    limited.call(verb="GET")
    server.answers(ERROR, status=400)
    assert limited.call(tool_call("search")).messages == [ERROR]
    assert (limited.problems, limited.commands) == ({}, [(SEARCH, 1)] * 2)


@pytest.mark.parametrize(("pieces", "status"), [([], 404), ([ERROR], 404), ([ERROR], 400)])
@pytest.mark.parametrize(("recovers", "problems"), [(True, {}), (False, {"tracker": "unreachable"})])
def test_a_lost_session_is_a_problem_unless_the_agent_opens_another(
    limited, server, pieces, status, recovers, problems
):
    server.answers(*pieces, status=status)
    assert limited.call(tool_call("search"), mcp_session_id="old").status == status
    if recovers:
        server.answers(result())
        limited.call(request("initialize"))
    limited.end()
    assert limited.problems == problems


def test_a_server_that_lacks_what_is_optional_has_not_lost_the_session(limited, server):
    server.answers(ERROR)
    limited.call(tool_call("search"), mcp_session_id="one")
    server.answers(status=405)
    assert [limited.call(verb=verb, mcp_session_id="one").status for verb in ("GET", "DELETE")] == [405] * 2
    limited.call(request("subscriptions/listen"), mcp_session_id="one")
    limited.call({"jsonrpc": "2.0", "method": "notifications/cancelled"}, mcp_session_id="one")
    limited.end()
    assert not limited.problems


def test_an_answer_on_a_resumed_stream_ends_the_call(limited, server):
    server.answers(b"id: 1\nretry: 10\ndata:\n\n", kind=EVENTS)
    assert limited.call(tool_call("search"), mcp_session_id="one").text == "id: 1\nretry: 10\ndata: \n\n"
    assert limited.commands == [(SEARCH, None)]
    server.answers(b'data: {"jsonrpc": "2.0",\ndata: "id": 1, "result": {}}\n\n', kind=EVENTS)
    assert limited.call(verb="GET", mcp_session_id="one", last_event_id="1").messages == [result()]
    assert (limited.problems, limited.commands) == ({}, [(SEARCH, 0)])


@pytest.mark.parametrize(("slow_seconds", "problems"), [(20, {}), (0, {"tracker": "unreachable"})])
def test_when_the_agent_hangs_up_so_does_the_relay(limited, server, monkeypatch, slow_seconds, problems):
    monkeypatch.setattr(calls, "MCP_SLOW_SECONDS", slow_seconds)
    server.answers(HANG)
    connection = limited.send(tool_call("search"))
    eventually(lambda: server.seen)
    connection.close()
    eventually(
        lambda: server.seen[0].is_over and (limited.commands, limited.problems) == ([(SEARCH, 1)], problems)
    )


@pytest.mark.parametrize("is_stream", [False, True])
def test_a_message_has_a_largest_size(limited, server, monkeypatch, is_stream):
    monkeypatch.setattr(remote, "MCP_REPLY_BYTES", len(json.dumps(result(a="x"))))
    for text, key in (("x", "result"), ("xx", "error"), ("x" * 100_000, "error")):
        server.answers(events(result(a=text)), kind=EVENTS) if is_stream else server.answers(result(a=text))
        assert key in limited.call(tool_call("search")).messages[0]
    assert not limited.problems


@pytest.mark.parametrize("is_trusted", [True, False])
def test_a_companys_proxy_and_authority_are_used(job, tmp_path, is_trusted):
    with serving() as proxy, ScriptedMcpServer(self_signed(tmp_path)) as secure:
        secure.answers(result(), Content_Length=len(json.dumps(result())))
        authority = {"SSL_CERT_FILE": str(tmp_path / "ca.pem")} if is_trusted else {}
        os.environ.update(HTTPS_PROXY=f"http://{proxy.address}", NO_PROXY="example.test", **authority)
        job.start(tracker=settings_for(secure.url))
    assert [each.path for each in proxy.seen] == [f"127.0.0.1:{secure.server_port}"]
    assert [each.headers["Authorization"] for each in secure.seen] == [f"Bearer {TOKEN}"] * is_trusted
    assert job.problems == ({} if is_trusted else {"tracker": "unreachable"})
    assert job.offer.variables["NO_PROXY"] == "example.test,127.0.0.1"


def test_the_record_has_each_call_once_short_and_redacted(limited, server):
    limited.call(request("tools/list"))
    limited.call(tool_call("search", query="a-secret-of-the-job, café"))
    server.answers(result(isError=True))
    limited.call(tool_call("search", query="x" * 1000))
    limited.call(tool_call("erase\nmcp tracker: search"))
    limited.call([tool_call("search"), request("ping")])
    first, long, *refused = limited.commands
    assert first == (f'{SEARCH} {{"query": "[redacted], café"}}', 0) and (len(long[0]), long[1]) == (299, 1)
    assert refused == [
        ("mcp tracker (refused): erase ⏎ mcp tracker: search", 1),
        ("mcp tracker (refused): search", 1),
    ]
