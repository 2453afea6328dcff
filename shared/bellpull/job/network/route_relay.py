"""A port inside the limit that leads to a few routes of a server, whose other routes would be a way out."""

from __future__ import annotations

import http.client
import http.server
import re
import socket
import urllib.error
import urllib.request

from bellpull.job.gateway import NoRedirects
from bellpull.job.loopback import LoopbackServer

READ_API_ROUTES = re.compile(r"GET /read/[a-z_-]+(\?[!-~]*)?|POST /check(-actions)?")
ONLY_THE_ADDRESS = re.compile("GET /")
ROUTED_REQUEST_BYTES = 10 * 1024 * 1024  # API Gateway takes no more.
ROUTED_SECONDS = 35
ROUTED_REQUEST_HEADERS = ("Authorization", "Content-Type", "User-Agent")
ROUTED_REPLY_HEADERS = ("Content-Type", "Retry-After")


class RouteRelay(LoopbackServer):
    """Passes on the calls whose method and path match `routes`, to that path below `address`.

    It adds no secret. `proxies` is as for urllib, where None stands for the job's own.
    """

    def __init__(
        self,
        listener: socket.socket,
        address: str,
        routes: re.Pattern[str],
        proxies: dict[str, str] | None = None,
    ) -> None:
        super().__init__(listener, RoutedCall)
        self.address, self.routes = address, routes
        self.opener = urllib.request.build_opener(NoRedirects, urllib.request.ProxyHandler(proxies))


class RoutedCall(http.server.BaseHTTPRequestHandler):
    server: RouteRelay

    def log_message(self, *_: object, **__: object) -> None:
        pass

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not self.server.routes.fullmatch(f"{self.command} {self.path}"):
            return self.send_error(404, "The network limit lets no call through to this route")
        if not length.isdecimal() or int(length) > ROUTED_REQUEST_BYTES:
            return self.send_error(413)
        headers = {name: self.headers[name] for name in ROUTED_REQUEST_HEADERS if name in self.headers}
        address = self.server.address + ("" if self.path == "/" else self.path)
        body = self.rfile.read(int(length)) or None
        try:
            return self._pass_on(urllib.request.Request(address, body, headers, method=self.command))  # noqa: S310
        except (OSError, ValueError, http.client.HTTPException) as error:
            return self.send_error(502, f"No answer: {type(getattr(error, 'reason', error)).__name__}")

    do_GET = do_POST

    def _pass_on(self, request: urllib.request.Request) -> None:
        try:
            reply = self.server.opener.open(request, timeout=ROUTED_SECONDS)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            content = reply.read()
        self.send_response_only(reply.status)
        for name in filter(reply.headers.get, ROUTED_REPLY_HEADERS):
            self.send_header(name, reply.headers[name])
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)
