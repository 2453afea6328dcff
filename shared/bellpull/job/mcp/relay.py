"""A loopback port that takes the agent's calls to MCP servers, so that their tokens stay with the job."""

from __future__ import annotations

import http.server
import os
import socket
import threading
from typing import Any

from bellpull.job.loopback import LoopbackServer
from bellpull.job.mcp.exchange import McpExchange, send_mcp_reply
from bellpull.job.mcp.local import LocalMcpServer
from bellpull.job.mcp.messages import (
    MCP_INVALID_REQUEST,
    McpRefusal,
    mcp_error,
    parse_mcp_json,
)
from bellpull.job.mcp.remote import (
    RemoteMcpServer,
)
from bellpull.job.output import value_at
from bellpull.job.redaction import Secrets
from bellpull.job.relay.server import Caller, is_same_secret

MCP_REQUEST_BYTES = 4 * 1024 * 1024
MCP_CONNECTIONS = 128


class McpRelay(LoopbackServer):
    """Each server's address is a secret that is good only here, and only during this job."""

    def __init__(self, listener: socket.socket, secrets: Secrets) -> None:
        super().__init__(listener, McpRelayedCall)
        self.secrets = secrets
        self.callers: set[Caller] = set()
        self._by_path: dict[str, RemoteMcpServer | LocalMcpServer] = {}
        self._room = threading.Semaphore(MCP_CONNECTIONS)

    def add(self, server: RemoteMcpServer | LocalMcpServer) -> str:
        """Return the server's address."""
        path = f"/bellpull-mcp-{os.urandom(24).hex()}"
        self._by_path = {**self._by_path, path: server}
        return self.url + path

    def server_at(self, target: str) -> RemoteMcpServer | LocalMcpServer | None:
        return next((server for path, server in self._by_path.items() if is_same_secret(target, path)), None)

    def verify_request(self, *_: object) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, *arguments: Any) -> None:
        try:
            super().finish_request(*arguments)
        finally:
            self._room.release()

    def service_actions(self) -> None:
        for caller in self.callers.copy():
            caller.end_if_gone()
        for server in self._by_path.values():
            server.calls.notice_silence()


class McpRelayedCall(http.server.BaseHTTPRequestHandler):
    """It speaks HTTP/1.0, so each reply ends with its connection."""

    disable_nagle_algorithm = True
    server: McpRelay

    def log_message(self, *_: object, **__: object) -> None:
        pass

    def do_POST(self) -> None:
        server, length = self.server.server_at(self.path), self.headers.get("content-length", "0")
        if server is None:  # With 401, a client would try to sign in.
            return self._refuse(
                404, "The relay serves only its own job's agent, at the address it was given."
            )
        if "transfer-encoding" in self.headers or not length.isdecimal() or int(length) > MCP_REQUEST_BYTES:
            return self._refuse(413, "A request needs a Content-Length, of 4 MiB at most.")
        given = parse_mcp_json(self.rfile.read(int(length)))
        if isinstance(server, LocalMcpServer):
            if self.command == "POST":
                server.hear(given)
            return send_mcp_reply(self, 200, server.start if self.command == "GET" else None)
        try:
            message = server.allowed.to_server(given) if self.command == "POST" else {}
        except McpRefusal as refusal:
            for each in given if isinstance(given, list) else [given]:
                server.calls.refused(each)
            request_id = value_at(given, "id")
            return send_mcp_reply(
                self, 400 if request_id is None else 200, mcp_error(request_id, refusal.code, str(refusal))
            )
        exchange = McpExchange(self, server, message, self.server.secrets)
        self.server.callers.add(exchange.caller)
        try:
            return exchange.run()
        finally:
            self.server.callers.discard(exchange.caller)

    do_GET = do_DELETE = do_POST

    def _refuse(self, status: int, text: str) -> None:
        send_mcp_reply(self, status, mcp_error(None, MCP_INVALID_REQUEST, text))
