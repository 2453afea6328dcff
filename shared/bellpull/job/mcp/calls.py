"""Following the agent's requests to MCP servers, for the record of commands and for the thread."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from bellpull.job.agent.mcp_offer import McpProblems
from bellpull.job.output import Output, value_at
from bellpull.job_protocol import McpProblem

MCP_CALL_SECONDS = 180
MCP_SLOW_SECONDS = 25  # An agent that gives up after this long has reached a time limit of its own.
MCP_OPEN_REQUESTS = 1000
MCP_ID_CHARACTERS = 200
# A server may never answer the others, such as a method that it does not know.
MCP_FOLLOWED_METHODS = ("initialize", "tools/list", "tools/call")


class McpOpenRequest(NamedTuple):
    log_key: object
    since: float


class McpCalls:
    """One server's requests. A `client` is any text that sets one client's ids apart from another's."""

    def __init__(self, server: str, output: Output, problems: McpProblems) -> None:
        self.server, self._output, self._problems = server, output, problems
        self.has_answered = False
        self._open: dict[tuple[str, str], McpOpenRequest] = {}
        self._lock = threading.Lock()

    def asked(self, client: str, message: Mapping[str, Any]) -> None:
        method = message.get("method")
        if method == "notifications/cancelled":
            self.given_up(client, value_at(message, "params.requestId"))
        elif method in MCP_FOLLOWED_METHODS:
            request = McpOpenRequest(object(), time.monotonic())
            if method == "tools/call":
                self._output.findings.commands.begin(
                    request.log_key, f"mcp {self.server}: {shown_tool_call(message)}"
                )
            with self._lock:
                if "id" in message and len(self._open) < MCP_OPEN_REQUESTS:
                    self._open[mcp_request_key(client, message["id"])] = request

    def refused(self, message: object) -> None:
        if value_at(message, "method") == "tools/call":
            self._output.findings.commands.begin(
                None, f"mcp {self.server} (refused): {shown_tool_call(message)}", 1
            )

    def answered(self, client: str, reply: Mapping[str, Any]) -> None:
        if "method" not in reply:
            has_failed = "error" in reply or value_at(reply, "result.isError") is True
            if "result" in reply:
                self._problems.doubts.pop(self.server, None)
            self.has_answered |= bool(self._end(client, reply.get("id"), int(has_failed)))

    def given_up(self, client: str, request_id: object) -> None:
        request = self._end(client, request_id, 1)
        if request and time.monotonic() >= request.since + MCP_SLOW_SECONDS:
            self.fail("unreachable", "did not answer in time")

    def ended(self, client: str) -> bool:
        """Fail the open requests of a client whose server has gone, and say whether it had any."""
        with self._lock:
            lost = [self._open.pop(key) for key in list(self._open) if key[0] == client[:MCP_ID_CHARACTERS]]
        for request in lost:
            self._output.findings.commands.end(request.log_key, 1)
        return bool(lost)

    def notice_silence(self) -> None:
        with self._lock:
            since = min((request.since for request in self._open.values()), default=float("inf"))
        if time.monotonic() >= since + MCP_CALL_SECONDS:
            self.fail("unreachable", "did not answer in time")

    def fail(self, problem: McpProblem, cause: str) -> None:
        self._problems.add(self.server, problem, cause)

    def doubt(self, problem: McpProblem, cause: str) -> None:
        self._problems.doubts[self.server] = problem, cause

    def _end(self, client: str, request_id: object, status: int) -> McpOpenRequest | None:
        with self._lock:
            request = self._open.pop(mcp_request_key(client, request_id), None)
        if request:
            self._output.findings.commands.end(request.log_key, status)
        return request


def mcp_request_key(client: str, request_id: object) -> tuple[str, str]:
    return client[:MCP_ID_CHARACTERS], repr(request_id)[:MCP_ID_CHARACTERS]


def shown_tool_call(message: object) -> str:
    arguments = value_at(message, "params.arguments")
    shown = f" {json.dumps(arguments, ensure_ascii=False)}" if arguments else ""
    return f"{value_at(message, 'params.name')}{shown}"
