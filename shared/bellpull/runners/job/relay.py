"""A loopback port that takes the agent's calls to the model, so that the key stays with the job."""

from __future__ import annotations

import contextlib
import hmac
import http.client
import http.server
import json
import os
import socketserver
import threading
from collections.abc import Iterator, Mapping
from email.message import Message

from bellpull.runners.job.agent_variables import AgentVariables, without_keys
from bellpull.runners.job.gateway import Gateway
from bellpull.runners.job.meter import SpendMeter
from bellpull.runners.job.model_endpoint import MODEL_PROVIDERS, ModelEndpoint, no_proxy_of
from bellpull.runners.job.redaction import Secrets
from bellpull.runners.job.stop import POLL_SECONDS, Stop
from bellpull.runners.job.token_count import TokenCount, Uncountable

MODEL_REQUEST_BYTES = 64 * 1024 * 1024
RELAYED_PIECE_BYTES = 64 * 1024
KEY_HEADERS = ("x-api-key", "api-key", "authorization")
UNRELAYED_HEADERS = {
    *("connection", "keep-alive", "te", "trailer", "transfer-encoding", "upgrade", "expect"),
    *("proxy-authorization", "proxy-connection", "host", "content-length", "set-cookie", *KEY_HEADERS),
}
NETWORK_ERRORS = (OSError, ValueError, http.client.HTTPException)


class ModelRelay(socketserver.ThreadingTCPServer):
    """In place of each key, the agent gets a secret that is good only here, and only during this job."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, variables: Mapping[str, str], meter: SpendMeter) -> None:
        self.meter = meter
        self._stand_ins: dict[str, tuple[ModelEndpoint, str]] = {}
        self.variables: dict[str, str] = {}
        providers = [each for each in MODEL_PROVIDERS if any(map(variables.get, each.keys))]
        endpoints = [ModelEndpoint(provider, variables) for provider in providers]
        super().__init__(("127.0.0.1", 0), RelayedCall)
        for endpoint in endpoints:
            provider = endpoint.provider
            address = f"http://127.0.0.1:{self.server_address[1]}/{provider.name}"
            self.variables.update(dict.fromkeys(provider.addresses, address))
            for name in filter(variables.get, provider.keys):
                self.variables[name] = f"bellpull-relay-{os.urandom(24).hex()}"
                self._stand_ins[self.variables[name]] = endpoint, variables[name].strip()
        exempt = no_proxy_of(variables)
        exempt = exempt if exempt == "*" else f"{exempt},127.0.0.1".lstrip(",")
        self.variables.update(no_proxy=exempt, NO_PROXY=exempt)
        self.secrets = Secrets(key for _, key in self._stand_ins.values())

    def real_keys(self, headers: Message) -> tuple[ModelEndpoint | None, dict[str, str]]:
        """The endpoint that the call's secrets are for, and their headers with its keys."""
        found: dict[ModelEndpoint, dict[str, str]] = {}
        for name in KEY_HEADERS:
            scheme, _, offered = headers.get(name, "").rpartition(" ")
            for secret, (endpoint, key) in self._stand_ins.items():
                if hmac.compare_digest(offered.encode(errors="replace"), secret.encode()):
                    found.setdefault(endpoint, {})[name] = f"Bearer {key}" if scheme else key
        return next(iter(found.items()), (None, {}))

    def handle_error(self, *_: object) -> None:
        """A traceback could quote the call, and the whole group reads the job's log."""


class RelayedCall(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: ModelRelay

    def log_message(self, *_: object, **__: object) -> None:
        pass

    def do_POST(self) -> None:
        endpoint, keys = self.server.real_keys(self.headers)
        if endpoint is None:
            return self._refuse(401, "The relay serves only its own job's agent.")
        length = self.headers.get("content-length", "0")
        if "transfer-encoding" in self.headers or not length.isdecimal() or int(length) > MODEL_REQUEST_BYTES:
            return self._refuse(413, "A request needs a Content-Length, of 64 MiB at most.")
        body, provider = self.rfile.read(int(length)), endpoint.provider
        route = self.path.partition("?")[0].removeprefix(f"/{provider.name}")
        if f"{self.command} {route}" not in provider.routes:
            return self._refuse(404, f"The relay forwards only {', '.join(provider.routes)}.")
        api = provider.routes[f"{self.command} {route}"]
        if api is None:
            return self._forward(endpoint, route, keys, body, None)
        try:
            count = TokenCount(api, body)
            with self.server.meter.call(count, {"provider": provider.name, "host": endpoint.host}):
                return self._forward(endpoint, route, keys, count.request, count)
        except Uncountable as refusal:
            return self._refuse(400, str(refusal))

    do_GET = do_POST

    def _forward(
        self, endpoint: ModelEndpoint, route: str, keys: dict[str, str], body: bytes, count: TokenCount | None
    ) -> None:
        given = {name.lower(): value for name, value in self.headers.items()}
        headers = {name: value for name, value in given.items() if name not in UNRELAYED_HEADERS}
        headers.update({**keys, "accept-encoding": "identity"})
        try:
            connection = endpoint.send(self.command, route, self.path.partition("?")[2], headers, body)
            reply = connection.getresponse()
        except NETWORK_ERRORS as error:
            if count:
                count.was_refused = True
            return self._refuse(502, f"{endpoint.host} could not be reached: {type(error).__name__}.")
        with contextlib.ExitStack() as unless_whole:
            unless_whole.callback(connection.close)  # This is what stops the model when the agent hangs up.
            unless_whole.callback(reply.close)
            if count:
                count.was_refused = reply.status >= 300
                count.is_streamed = "text/event-stream" in reply.headers.get("content-type", "")
            if 300 <= reply.status < 400:
                return self._refuse(502, f"{endpoint.host} redirects, and the relay follows no redirect.")
            self._pass_on(reply, count)
            unless_whole.pop_all()
        reply.close()
        return endpoint.keep(connection)

    def _pass_on(self, reply: http.client.HTTPResponse, count: TokenCount | None) -> None:
        """If either side breaks off, this raises, and the agent sees a reply that has no end."""
        self.send_response_only(reply.status)
        for name, value in reply.getheaders():
            if name.lower() not in UNRELAYED_HEADERS:
                self.send_header(name, self.server.secrets.redact(value))
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        if reply.status >= 400:  # An error can quote the key.
            self._write(self.server.secrets.redact_bytes(reply.read()))
        else:
            chunk = b"start"
            while chunk:
                chunk = reply.read1(RELAYED_PIECE_BYTES)
                self._write(count.passed_on(chunk) if count else chunk)
            if reply.length:
                raise http.client.IncompleteRead(b"")
        self.wfile.write(b"0\r\n\r\n")

    def _write(self, piece: bytes) -> None:
        if piece:
            self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece))

    def _refuse(self, status: int, message: str) -> None:
        error = {"type": "api_error" if status >= 500 else "invalid_request_error", "message": message}
        content = json.dumps({"type": "error", "error": error}).encode()
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(content)


@contextlib.contextmanager
def model_access(
    variables: AgentVariables, is_relayed: bool, gateway: Gateway, stop: Stop
) -> Iterator[dict[str, str]]:
    """Yield the variables with which the agent reaches its model."""
    if not (is_relayed and any(variables.keys)):
        yield variables.with_model()
        return
    with (
        contextlib.closing(SpendMeter(gateway, stop)) as meter,
        ModelRelay(variables.with_secrets, meter) as relay,
    ):
        threading.Thread(target=relay.serve_forever, args=(POLL_SECONDS,), daemon=True).start()
        try:
            yield {**without_keys(variables.with_model(), variables.keys), **relay.variables}
        finally:
            relay.shutdown()
