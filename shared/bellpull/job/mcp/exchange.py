"""One call of the agent to a server that has a `url`, and the reply."""

from __future__ import annotations

import http.client
import http.server
import math
import os
import socket
import time
from typing import Any

from bellpull.job.mcp.calls import MCP_CALL_SECONDS
from bellpull.job.mcp.messages import MCP_INTERNAL_ERROR, is_reply_to, mcp_bytes, mcp_error
from bellpull.job.mcp.remote import (
    EVENT_STREAM,
    MCP_SESSION_HEADER,
    McpFailure,
    RemoteMcpServer,
    is_event_stream,
    mcp_events,
)
from bellpull.job.redaction import Secrets
from bellpull.job.relay.server import Caller

MCP_AGENT_HEADERS = (MCP_SESSION_HEADER, "mcp-protocol-version", "last-event-id")
# A client does without these if they fail, and many servers do not have them.
MCP_OPTIONAL_METHODS = (None, "server/discover", "subscriptions/listen")


def begin_mcp_reply(agent: http.server.BaseHTTPRequestHandler, status: int, headers: dict[str, str]) -> None:
    agent.send_response_only(status)
    for name, value in headers.items():
        if value:
            agent.send_header(name, value)
    agent.end_headers()


def send_mcp_reply(
    agent: http.server.BaseHTTPRequestHandler, status: int, message: object, session: str = ""
) -> None:
    content, kind = (b"", "") if message is None else (mcp_bytes(message), "application/json")
    headers = {"Content-Type": kind, "Content-Length": str(len(content)), MCP_SESSION_HEADER: session}
    begin_mcp_reply(agent, status, headers)
    agent.wfile.write(content)


class McpCaller(Caller):
    """A server's pings can keep a silent call open, so the time limit is on the whole call."""

    def __init__(self, connection: socket.socket, seconds: float) -> None:
        super().__init__(connection)
        self._deadline = time.monotonic() + seconds

    def is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def has_gone(self) -> bool:
        return self.is_late() or super().has_gone()

    def watch(self, upstream: socket.socket) -> None:
        upstream.settimeout(None)
        self.waits_for(upstream)


class McpExchange:
    """`message` has passed the server's filter. It is empty for GET and DELETE."""

    def __init__(
        self,
        agent: http.server.BaseHTTPRequestHandler,
        server: RemoteMcpServer,
        message: dict[str, Any],
        secrets: Secrets,
    ) -> None:
        self._agent, self._server, self._message, self._secrets = agent, server, message, secrets
        self._client = agent.headers[MCP_SESSION_HEADER] or os.urandom(8).hex()
        self._awaits_answer = "method" in message and "id" in message
        self._is_optional = (
            message.get("method") in MCP_OPTIONAL_METHODS and "last-event-id" not in agent.headers
        )
        self._is_streaming = False
        only_listens = agent.command == "GET" or message.get("method") == "subscriptions/listen"
        self.caller = McpCaller(agent.connection, math.inf if only_listens else MCP_CALL_SECONDS)

    def run(self) -> None:
        given = {name: self._agent.headers.get(name, "") for name in MCP_AGENT_HEADERS}
        headers = {name: value for name, value in given.items() if value and value.isprintable()}
        self._server.calls.asked(self._client, self._message)
        try:
            with self._server.call(self._agent.command, self._message, headers, self.caller.watch) as reply:
                session = self._secrets.redact(reply.headers.get(MCP_SESSION_HEADER, ""))
                if reply.status == 200 and is_event_stream(reply):
                    self._stream(reply, session)
                else:
                    self._pass_whole(reply, session)
        except McpFailure as failure:
            self._fail(McpFailure("did not answer in time") if self.caller.is_late() else failure)

    def _stream(self, reply: http.client.HTTPResponse, session: str) -> None:
        begin_mcp_reply(self._agent, 200, {"Content-Type": EVENT_STREAM, MCP_SESSION_HEADER: session})
        self._is_streaming, can_resume = True, False
        for event in mcp_events(reply):
            can_resume |= b"id" in event.fields
            is_last = self._awaits_answer and any(is_reply_to(self._message, each) for each in event.messages)
            fields = [self._secrets.redact_bytes(line) for line in event.fields.values()]
            # A client uses an event with no message to learn where to resume.
            data = b"\n\ndata: ".join(map(mcp_bytes, self._shown(event.messages)))
            lines = [*fields, b"data: " + data] if fields or data else [b":"]
            self._agent.wfile.write(b"\n".join(lines) + b"\n\n")
            if is_last:
                return
        # A server that numbers its events may end a stream early. The client then asks for the rest.
        if self._awaits_answer and (self.caller.has_gone() or not can_resume):
            raise McpFailure("broke off before it had answered")

    def _pass_whole(self, reply: http.client.HTTPResponse, session: str) -> None:
        messages = (message for event in mcp_events(reply) for message in event.messages)
        answer = next((message for message in messages if is_reply_to(self._message, message)), None)
        # The client needs a bare 404 to know that its session has ended, and 400 or 405 to try another way.
        is_for_client = reply.status >= 400 and (
            MCP_SESSION_HEADER in self._agent.headers or self._is_optional
        )
        if reply.status >= 500 or (self._awaits_answer and not (answer or is_for_client)):
            raise McpFailure(f"answered with status {reply.status}, and not as MCP asks")
        if is_for_client and self._awaits_answer and not self._is_optional:
            # Not every agent opens another session.
            self._server.calls.doubt("unreachable", f"ended the agent's session with status {reply.status}")
        shown = self._shown([answer] if answer else [])
        self._give_up()
        send_mcp_reply(self._agent, reply.status, shown[0] if shown else None, session)

    def _shown(self, messages: list[dict[str, Any]]) -> list[dict[str, Any]]:
        shown = list(filter(None, map(self._server.allowed.to_agent, messages)))
        for message in shown:
            self._server.routing.learn(message)
            is_ours = self._awaits_answer and is_reply_to(self._message, message)
            self._server.calls.answered(
                self._client, {**message, "id": self._message["id"]} if is_ours else message
            )
        return shown

    def _give_up(self) -> None:
        if self._awaits_answer:
            self._server.calls.given_up(self._client, self._message["id"])

    def _fail(self, failure: McpFailure) -> None:
        calls = self._server.calls
        has_hung_up = self.caller.has_gone() and not self.caller.is_late()
        if failure.problem and not has_hung_up and not self._is_optional:
            calls.fail(failure.problem, str(failure))
        self._give_up()
        text = (
            f"The MCP server {calls.server} {failure}. Go on without it, and say so if that limits your work."
        )
        error = mcp_error(self._message.get("id"), MCP_INTERNAL_ERROR, text)
        if not self._is_streaming:
            send_mcp_reply(self._agent, 200 if self._awaits_answer else 502, error)
        elif self._awaits_answer:
            self._agent.wfile.write(b"data: " + mcp_bytes(error) + b"\n\n")
