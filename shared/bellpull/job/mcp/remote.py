"""Calling an MCP server that has a `url`, over Streamable HTTP."""

from __future__ import annotations

import contextlib
import http.client
import itertools
import re
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from bellpull.job.mcp.calls import McpCalls
from bellpull.job.mcp.messages import McpFilter, is_reply_to, mcp_bytes, parse_mcp_json
from bellpull.job.mcp.routing import McpRouting
from bellpull.job.model_endpoint import HttpEndpoint
from bellpull.job.relay.server import NETWORK_ERRORS
from bellpull.job_protocol import McpProblem

MCP_CONNECT_SECONDS = 20
MCP_REPLY_BYTES = 8 * 1024 * 1024
MCP_SESSION_HEADER = "mcp-session-id"
MCP_GREETING: dict[str, Any] = {
    "jsonrpc": "2.0",
    "id": 1,
    "method": "initialize",
    "params": {
        "protocolVersion": "2025-06-18",
        "capabilities": {},
        "clientInfo": {"name": "bellpull", "version": "1"},
    },
}
EVENT_STREAM = "text/event-stream"
EVENT_FIELD = re.compile(rb"(id|retry):[ -~]{0,1000}")


class McpFailure(Exception):
    """A call got no answer. The text goes on from "The MCP server", and quotes nothing that it sent."""

    def __init__(self, cause: str, problem: McpProblem | None = "unreachable") -> None:
        super().__init__(cause)
        self.problem = problem


class McpEvent(NamedTuple):
    fields: dict[bytes, bytes]
    """The lines with which a client resumes a stream, by their names."""
    messages: list[dict[str, Any]]


def mcp_messages(data: bytes) -> list[dict[str, Any]]:
    if len(data) > MCP_REPLY_BYTES:
        raise McpFailure(f"sent a message of over {MCP_REPLY_BYTES // 2**20} MiB", None)
    value = parse_mcp_json(data)
    listed = value if isinstance(value, list) else [value]
    return [each for each in listed if isinstance(each, dict) and each.get("jsonrpc") == "2.0"]


def is_event_stream(reply: http.client.HTTPResponse) -> bool:
    return reply.headers.get_content_type() == EVENT_STREAM


def mcp_events(reply: http.client.HTTPResponse) -> Iterator[McpEvent]:
    """Yield each event of a stream, or the whole of any other reply as one."""
    if not is_event_stream(reply):
        yield McpEvent({}, mcp_messages(reply.read(MCP_REPLY_BYTES + 1)))
        return
    fields: dict[bytes, bytes] = {}
    data = bytearray()
    while line := reply.readline(MCP_REPLY_BYTES + len(b"data: \r\n")):
        line = line.rstrip(b"\r\n")
        if line.startswith(b"data:"):
            data += line.removeprefix(b"data:").removeprefix(b" ") + b"\n"
        elif field := EVENT_FIELD.fullmatch(line):
            fields[field[1]] = line
        if not line or len(data) > MCP_REPLY_BYTES + 1:
            yield McpEvent(fields, mcp_messages(bytes(data[:-1])))
            fields, data = {}, bytearray()


class RemoteMcpServer:
    def __init__(
        self, endpoint: HttpEndpoint, headers: Mapping[str, str], allowed: McpFilter, calls: McpCalls
    ) -> None:
        self._endpoint, self._headers = endpoint, headers
        self.allowed, self.calls, self.routing = allowed, calls, McpRouting()

    @contextlib.contextmanager
    def call(
        self,
        verb: str,
        message: Mapping[str, Any],
        headers: Mapping[str, str],
        connected: Callable[[socket.socket], None] = lambda _: None,
    ) -> Iterator[http.client.HTTPResponse]:
        """Yield the server's reply. If the connection fails, even during the block, raise `McpFailure`."""
        own = {"accept": f"application/json, {EVENT_STREAM}", **self.routing.headers(message)}
        if message:
            own["content-type"] = "application/json"
        address = self._endpoint.address
        target, headers = self._endpoint.addressed(address.path or "/", "", {**headers, **own}, self._headers)
        try:
            with contextlib.closing(self._endpoint.open()) as connection:
                connected(connection.sock)
                connection.request(verb, target, mcp_bytes(message) if message else None, headers)
                with connection.getresponse() as reply:
                    if reply.status in (401, 403):
                        raise McpFailure(f"refused its token with status {reply.status}", "refused")
                    if reply.status == 429:
                        raise McpFailure("has had too many calls, and answered with status 429")
                    if 300 <= reply.status < 400:
                        raise McpFailure("redirects, and the relay follows no redirect")
                    yield reply
        except (*NETWORK_ERRORS, RecursionError) as error:
            raise McpFailure(f"could not be reached: {type(error).__name__}") from error

    def check(self) -> None:
        """Open a session and close it. An error in MCP's own form also shows that the server is there."""
        deadline = time.monotonic() + MCP_CONNECT_SECONDS
        try:
            with self.call("POST", MCP_GREETING, {}) as reply:
                timely = itertools.takewhile(lambda _: time.monotonic() < deadline, mcp_events(reply))
                messages = (message for event in timely for message in event.messages)
                if reply.status >= 500 or not any(is_reply_to(MCP_GREETING, each) for each in messages):
                    raise McpFailure(f"answered with status {reply.status}, and not as MCP asks")
        except McpFailure as failure:
            self.calls.fail(failure.problem or "unreachable", str(failure))
            return
        self.calls.has_answered = True
        if session := reply.headers[MCP_SESSION_HEADER]:
            with contextlib.suppress(McpFailure), self.call("DELETE", {}, {MCP_SESSION_HEADER: session}):
                pass
