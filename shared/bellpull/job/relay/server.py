"""A loopback port that takes the agent's calls to the model, so that the key stays with the job."""

from __future__ import annotations

import contextlib
import hmac
import http.client
import http.server
import json
import os
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from email.message import Message

from bellpull.job.agent_variables import AgentVariables, without_keys
from bellpull.job.gateway import Gateway
from bellpull.job.loopback import LoopbackServer, listen_on_loopback
from bellpull.job.model_endpoint import ModelEndpoint, loopback_exemption, model_endpoints
from bellpull.job.redaction import Secrets
from bellpull.job.relay.meter import SpendMeter
from bellpull.job.relay.token_count import TokenCount, Uncountable
from bellpull.job.stop import Stop
from bellpull.job_protocol import CallOrigin
from bellpull.model_providers import ALL_PROVIDERS, route_and_model

MODEL_REQUEST_BYTES = 64 * 1024 * 1024
RELAYED_PIECE_BYTES = 64 * 1024
SHOWN_ROUTE_CHARACTERS = 200
KEY_HEADERS = (*(provider.key_header for provider in ALL_PROVIDERS), "authorization")
UNRELAYED_HEADERS = {
    *("connection", "keep-alive", "te", "trailer", "transfer-encoding", "upgrade", "expect"),
    *("proxy-authorization", "proxy-connection", "host", "content-length", "set-cookie", *KEY_HEADERS),
    "x-goog-fieldmask",  # It could leave the count of tokens out of the reply.
}
NETWORK_ERRORS = (OSError, ValueError, http.client.HTTPException)


def is_same_secret(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode())


class Caller:
    """The agent's end of one call. When the agent hangs up, the call to the model is ended too."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._lock = threading.Lock()
        self._upstream: socket.socket | None = None

    def has_gone(self) -> bool:
        try:
            return not self._connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError as error:
            return not isinstance(error, BlockingIOError)

    def waits_for(self, upstream: socket.socket | None) -> None:
        with self._lock:
            self._upstream = upstream

    def end_if_gone(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            if self._upstream and self.has_gone():
                # A TLS socket's own `shutdown` would drop its state while another thread reads from it.
                socket.socket.shutdown(self._upstream, socket.SHUT_RDWR)


class ModelRelay(LoopbackServer):
    """The loopback server that passes the agent's calls on to the model, with the real keys.

    In place of each key, the agent gets a secret that is good only here, and only during this job. For an
    endpoint with no key the secret is in the address too, since its client may send no key at all.
    """

    def __init__(
        self,
        agent: AgentVariables,
        endpoints: list[ModelEndpoint],
        meter: SpendMeter,
        listen: Callable[[], socket.socket] = listen_on_loopback,
    ) -> None:
        self.meter, self.secrets = meter, Secrets(agent.keys)
        self._stand_ins: dict[str, tuple[ModelEndpoint, str]] = {}
        self._keyless: dict[str, ModelEndpoint] = {}
        self.callers: set[Caller] = set()
        super().__init__(listen(), RelayedCall)
        self.variables = loopback_exemption(agent.with_secrets)
        for endpoint in endpoints:
            self._serve(endpoint, agent.with_secrets)
        # The relay adds no secret to a call to these, so the agent may use any of their routes.
        self._open_endpoints = [
            endpoint
            for endpoint in self._keyless.values()
            if not agent.model_headers()
            and not agent.withholds((*endpoint.provider.addresses, "ANTHROPIC_CUSTOM_HEADERS"))
        ]

    def _serve(self, endpoint: ModelEndpoint, variables: Mapping[str, str]) -> None:
        provider, folder = endpoint.provider, endpoint.provider.name
        for name in filter(variables.get, provider.keys):
            self.variables[name] = f"bellpull-relay-{os.urandom(24).hex()}"
            self._stand_ins[self.variables[name]] = endpoint, variables[name].strip()
        if not provider.has_key(variables):
            folder = self.variables[provider.keys[0]] = f"bellpull-keyless-{os.urandom(24).hex()}"
            self._keyless[folder] = endpoint
        address = f"{self.url}/{folder}"
        self.variables.update(dict.fromkeys(provider.addresses, address))
        self.variables[f"BELLPULL_{provider.name.upper()}_HOST"] = endpoint.host

    def destination(self, path: str, headers: Message) -> tuple[ModelEndpoint, str, dict[str, str]] | None:
        """The endpoint that the call's secret is for, the route there, and the headers that hold its keys."""
        folder, _, route = path[1:].partition("/")
        for secret, endpoint in self._keyless.items():
            if is_same_secret(folder, secret):
                own = {name: headers[name] for name in KEY_HEADERS if secret not in headers.get(name, secret)}
                return endpoint, f"/{route}", own
        found: dict[ModelEndpoint, dict[str, str]] = {}
        for name in KEY_HEADERS:
            scheme, _, offered = headers.get(name, "").rpartition(" ")
            for secret, (endpoint, key) in self._stand_ins.items():
                if is_same_secret(offered, secret):
                    found.setdefault(endpoint, {})[name] = f"Bearer {key}" if scheme else key
        for endpoint, keys in found.items():
            return endpoint, path.removeprefix(f"/{endpoint.provider.name}"), keys
        return None

    def forwards(self, endpoint: ModelEndpoint, route: str) -> bool:
        return route in endpoint.provider.routes or endpoint in self._open_endpoints

    def service_actions(self) -> None:
        """End the model calls of agents that have hung up.

        `serve_forever` calls this between polls, while each call's own thread waits for the model.
        """
        for caller in self.callers.copy():
            caller.end_if_gone()


class RelayedCall(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: ModelRelay

    def setup(self) -> None:
        super().setup()
        self._caller = Caller(self.connection)
        self.server.callers.add(self._caller)

    def finish(self) -> None:
        self.server.callers.discard(self._caller)
        super().finish()

    def log_message(self, *_: object, **__: object) -> None:
        pass

    def do_POST(self) -> None:
        destination = self.server.destination(self.path.partition("?")[0], self.headers)
        if destination is None:
            return self._refuse(401, "The relay serves only its own job's agent.")
        endpoint, route, keys = destination
        length = self.headers.get("content-length", "0")
        if "transfer-encoding" in self.headers or not length.isdecimal() or int(length) > MODEL_REQUEST_BYTES:
            return self._refuse(413, "A request needs a Content-Length, of 64 MiB at most.")
        body, provider = self.rfile.read(int(length)), endpoint.provider
        asked = f"{self.command} {route}"
        known_as, model = route_and_model(asked)
        if not self.server.forwards(endpoint, known_as):
            shown, routes = ascii(asked[:SHOWN_ROUTE_CHARACTERS]), ", ".join(provider.routes)
            return self._refuse(404, f"The relay does not forward {shown}. It forwards only {routes}.")
        api = provider.routes.get(known_as)
        if api is None:
            return self._forward(endpoint, route, keys, body, None)
        try:
            count = TokenCount(api, body, model)
            origin: CallOrigin = {"provider": provider.name, "host": endpoint.host}
            with self.server.meter.call(count, origin, self._caller.has_gone):
                return self._forward(endpoint, route, keys, count.request, count)
        except Uncountable as refusal:
            return self._refuse(400, str(refusal))

    do_GET = do_PUT = do_PATCH = do_DELETE = do_POST

    def _forward(
        self, endpoint: ModelEndpoint, route: str, keys: dict[str, str], body: bytes, count: TokenCount | None
    ) -> None:
        given = {name.lower(): value for name, value in self.headers.items()}
        headers = {name: value for name, value in given.items() if name not in UNRELAYED_HEADERS}
        headers.update({**keys, "accept-encoding": "identity"})
        target, headers = endpoint.request(route, self.path.partition("?")[2], headers)
        with contextlib.ExitStack() as unless_whole:
            is_sent = False
            try:
                connection = unless_whole.enter_context(contextlib.closing(endpoint.open()))
                if self._caller.has_gone():
                    raise ConnectionAbortedError
                self._caller.waits_for(connection.sock)
                connection.request(self.command, target, body or None, headers)
                is_sent = True
                reply = connection.getresponse()
            except NETWORK_ERRORS as error:
                if count:  # A model may bill for a call that the agent has given up on.
                    count.was_refused = not (is_sent and self._caller.has_gone())
                return self._refuse(502, f"{endpoint.host} could not be reached: {type(error).__name__}.")
            unless_whole.callback(reply.close)
            if count:
                count.was_refused = reply.status >= 300
                count.is_streamed = "text/event-stream" in reply.headers.get("content-type", "")
            if 300 <= reply.status < 400:
                return self._refuse(502, f"{endpoint.host} redirects, and the relay follows no redirect.")
            self._pass_on(reply, count)
            unless_whole.pop_all()
        reply.close()
        self._caller.waits_for(None)
        return endpoint.keep(connection)

    def _pass_on(self, reply: http.client.HTTPResponse, count: TokenCount | None) -> None:
        """Stream the model's reply to the agent, and count its tokens.

        If either side breaks off, this raises, and the agent sees a reply that has no end.
        """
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
    variables: AgentVariables,
    is_relayed: bool,
    gateway: Gateway,
    stop: Stop,
    listen: Callable[[], socket.socket] = listen_on_loopback,
) -> Iterator[dict[str, str]]:
    """Yield the variables with which the agent reaches its model."""
    endpoints = (
        model_endpoints(variables.with_secrets, variables.model_headers(), variables.preset_keys)
        if is_relayed
        else []
    )
    if not endpoints:
        yield variables.with_model()
        return
    with contextlib.closing(SpendMeter(gateway, stop)) as meter:
        relay = ModelRelay(variables, endpoints, meter, listen)
        with relay.serving():
            yield {**without_keys(variables.with_model(), variables.keys), **relay.variables}
