"""The HTTP proxy through which set-up and the agent reach the allowed hosts, and no others.

A connection carries one tunnel or one plain request, so every request is judged.
"""

from __future__ import annotations

import contextlib
import functools
import socket
import socketserver
import threading
import time
from collections.abc import Iterable, Mapping
from io import BufferedReader
from typing import Any

from bellpull.host_rules import is_ip_address, plain_host
from bellpull.job.loopback import LoopbackServer
from bellpull.job.network.outbound import NextHop, Outbound
from bellpull.job.network.proxy_messages import (
    BODY_PIECE_BYTES,
    FRAMING_HEADERS,
    ProxiedReply,
    ProxyError,
    ProxyRequest,
    closing_head,
    read_proxied_reply,
    read_proxy_request,
    request_body,
    without_headers,
    written_head,
)
from bellpull.job.network.refused_hosts import RefusedHosts
from bellpull.job.network.splice import both_ways, copy_to_end, hang_up
from bellpull.job.network.tls_hello import TLS_ACCESS_DENIED, TLS_RECORD_TYPES, read_tls_hello
from bellpull.job.stop import POLL_SECONDS

# Each takes two threads and two files. Others wait their turn.
MAX_PROXIED_CONNECTIONS = 256
PROXY_CLIENT_SECONDS = 30  # For a client to send its request, and to hang up once it has the reply.
PROXY_QUIET_SECONDS = 1800  # With no byte either way. Twice what a model may take to begin its reply.
TUNNEL_IS_OPEN = b"HTTP/1.1 200 Connection established\r\n\r\n"


class HostProxy(LoopbackServer):
    """`variables` are the job's own, which may name a company's proxy."""

    def __init__(
        self,
        listener: socket.socket,
        allow: Iterable[str],
        deny: Iterable[str],
        variables: Mapping[str, str],
        refused: RefusedHosts,
    ) -> None:
        super().__init__(listener, ProxiedConnection)
        self.outbound = Outbound(allow, deny, variables, refused)
        self.connections: set[ProxiedConnection] = set()
        self._places = threading.Semaphore(MAX_PROXIED_CONNECTIONS)

    def get_request(self) -> tuple[socket.socket, Any]:
        if not self._places.acquire(timeout=POLL_SECONDS):
            raise BlockingIOError  # `serve_forever` tries again.
        try:
            return super().get_request()
        except OSError:
            self._places.release()
            raise

    def close_request(self, request: Any) -> None:
        super().close_request(request)
        self._places.release()

    def service_actions(self) -> None:
        now = time.monotonic()
        for each in self.connections.copy():
            if now > each.deadline:
                hang_up(*each.sockets)

    def server_close(self) -> None:
        super().server_close()
        for each in self.connections.copy():
            hang_up(*each.sockets)


class ProxiedConnection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    server: HostProxy
    rfile: BufferedReader

    def setup(self) -> None:
        super().setup()
        self.sockets: list[socket.socket] = [self.connection]
        self._allow_quiet(PROXY_CLIENT_SECONDS)
        self.server.connections.add(self)

    def finish(self) -> None:
        self.server.connections.discard(self)
        super().finish()

    def handle(self) -> None:
        try:
            self._serve(self._read_request())
        except ProxyError as error:
            self._end_with(error.reply())
            self._discard_the_rest()

    def _read_request(self) -> ProxyRequest:
        request = read_proxy_request(self.rfile)
        if request.path or request.port != 80:
            return request
        # Node tunnels plain HTTP too. Unread, its Host header could choose another site of a shared server.
        self.server.outbound.judge(request.host, request.port)
        self.connection.sendall(TUNNEL_IS_OPEN)
        return read_proxy_request(self.rfile, request)

    def _serve(self, request: ProxyRequest) -> None:
        self._allow_quiet(PROXY_QUIET_SECONDS)
        hop = self.server.outbound.connect(request)
        self.sockets.append(hop.connection)
        with hop.connection, hop.connection.makefile("rb") as replies:
            if request.path:
                hop.connection.sendall(request.head(hop.proxy is not None, hop.login))
                forth = functools.partial(self._send_body, request, hop)
                back = functools.partial(self._send_reply, request, hop, replies)
            else:
                self._open_tunnel(request, hop, replies)
                forth = functools.partial(self._send_into_tunnel, request, hop)
                back = functools.partial(self._send_the_rest, replies)
            both_ways(self.connection, hop.connection, forth, back)

    def _open_tunnel(self, request: ProxyRequest, hop: NextHop, replies: BufferedReader) -> None:
        if hop.proxy:
            line = f"CONNECT {request.authority} HTTP/1.1"
            hop.connection.sendall(written_head(line, [("Host", request.authority), *hop.login]))
            status = _next_reply(request, replies).status
            if status // 100 != 2:
                raise _company_proxy_error(request, status)
        self.connection.sendall(TUNNEL_IS_OPEN)

    def _send_into_tunnel(self, request: ProxyRequest, hop: NextHop) -> None:
        if self.rfile.peek(1)[:1] in TLS_RECORD_TYPES:
            try:
                hello, name = read_tls_hello(self.rfile)
                self._judge_server_name(request, name)
            except ValueError:
                self.connection.sendall(TLS_ACCESS_DENIED)
                raise
            hop.connection.sendall(hello)
        self._copy(self.rfile, hop.connection)

    def _judge_server_name(self, request: ProxyRequest, name: str | None) -> None:
        """One address of a CDN serves many sites, and the name in the hello chooses among them."""
        # Clients send no name for an address, and Java sends none that has no dot.
        if name is None and (is_ip_address(request.host) or "." not in request.host):
            return
        host = plain_host(name or "")
        if host is None:
            raise ValueError("The hello names no host.")
        self.server.outbound.judge(host, request.port)

    def _send_body(self, request: ProxyRequest, hop: NextHop) -> None:
        # A server may answer, and stop listening, before it has the whole body.
        with contextlib.suppress(ConnectionError):
            for piece in request_body(self.rfile, request):
                self._note_activity()
                hop.connection.sendall(piece)
        self._discard_the_rest()
        with contextlib.suppress(OSError):
            hop.connection.shutdown(socket.SHUT_WR)

    def _send_reply(self, request: ProxyRequest, hop: NextHop, replies: BufferedReader) -> None:
        try:
            while (reply := _next_reply(request, replies)).status < 200:
                self.connection.sendall(written_head(reply.line, []))
            if hop.proxy and reply.status == 407:
                raise _company_proxy_error(request, reply.status)
        except ProxyError as error:
            return self._end_with(error.reply())
        if hop.login and reply.status >= 400:  # A proxy's error page can quote the request, with its login.
            headers = without_headers(reply.headers, {*FRAMING_HEADERS, "content-encoding"})
            return self._end_with(closing_head(reply.line, [*headers, ("Content-Length", "0")]))
        self.connection.sendall(closing_head(reply.line, reply.headers))
        return self._send_the_rest(replies)

    def _send_the_rest(self, replies: BufferedReader) -> None:
        self._copy(replies, self.connection)
        self._allow_quiet(PROXY_CLIENT_SECONDS)

    def _end_with(self, reply: bytes) -> None:
        self.connection.sendall(reply)
        self.connection.shutdown(socket.SHUT_WR)
        self._allow_quiet(PROXY_CLIENT_SECONDS)

    def _discard_the_rest(self) -> None:
        """Closing with bytes unread would reset the connection, and the client could lose the reply."""
        while self.rfile.read1(BODY_PIECE_BYTES):
            pass

    def _copy(self, source: BufferedReader, sink: socket.socket) -> None:
        def receive(size: int) -> bytes:
            self._note_activity()
            return source.read1(size)

        copy_to_end(receive, sink)

    def _allow_quiet(self, seconds: float) -> None:
        self._note_activity()
        self._quiet_seconds = seconds

    def _note_activity(self) -> None:
        self._active_at = time.monotonic()

    @property
    def deadline(self) -> float:
        return self._active_at + self._quiet_seconds


def _next_reply(request: ProxyRequest, replies: BufferedReader) -> ProxiedReply:
    try:
        return read_proxied_reply(replies)
    except (OSError, ProxyError):
        raise ProxyError(502, f"{request.authority} is allowed, but no reply in HTTP came back.") from None


def _company_proxy_error(request: ProxyRequest, status: int) -> ProxyError:
    return ProxyError(502, f"{request.authority} is allowed, but the job's own proxy answered {status}.")
