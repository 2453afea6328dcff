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


def is_same_secret(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode())


def claude_code_headers(variables: Mapping[str, str]) -> dict[str, str]:
    """Claude Code's own setting. The agent does not get it if it holds a key, so the relay applies it."""
    lines = [line.partition(":") for line in variables.get("ANTHROPIC_CUSTOM_HEADERS", "").splitlines()]
    return {name.strip().lower(): value.strip() for name, colon, value in lines if colon}


def model_endpoints(agent: AgentVariables) -> list[ModelEndpoint]:
    """An endpoint for each provider that the job has a key or an address for."""
    variables, configured = agent.with_secrets, agent.model_headers()
    gateways = [each for each in MODEL_PROVIDERS if each.has_address(variables)]
    endpoints = []
    for provider in MODEL_PROVIDERS:
        headers = claude_code_headers(variables) if provider.name == "anthropic" else {}
        # A gateway's secret must not go to another provider, whose key the job happens to have.
        if provider in gateways or not gateways:
            headers.update(configured)
        if provider in gateways or provider.has_key(variables):
            endpoints.append(ModelEndpoint(provider, variables, headers))
    return endpoints


class ModelRelay(socketserver.ThreadingTCPServer):
    """In place of each key, the agent gets a secret that is good only here, and only during this job.

    For an endpoint with no key the secret is in the address too, since its client may send no key at all.
    """

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, agent: AgentVariables, endpoints: list[ModelEndpoint], meter: SpendMeter) -> None:
        self.meter, self.secrets = meter, Secrets(agent.keys)
        self._stand_ins: dict[str, tuple[ModelEndpoint, str]] = {}
        self._keyless: dict[str, ModelEndpoint] = {}
        super().__init__(("127.0.0.1", 0), RelayedCall)
        exempt = no_proxy_of(agent.with_secrets)
        exempt = exempt if exempt == "*" else f"{exempt},127.0.0.1".lstrip(",")
        self.variables = {"no_proxy": exempt, "NO_PROXY": exempt}
        for endpoint in endpoints:
            self._serve(endpoint, agent.with_secrets)

    def _serve(self, endpoint: ModelEndpoint, variables: Mapping[str, str]) -> None:
        provider, folder = endpoint.provider, endpoint.provider.name
        for name in filter(variables.get, provider.keys):
            self.variables[name] = f"bellpull-relay-{os.urandom(24).hex()}"
            self._stand_ins[self.variables[name]] = endpoint, variables[name].strip()
        if not provider.has_key(variables):
            folder = self.variables[provider.keys[0]] = f"bellpull-keyless-{os.urandom(24).hex()}"
            self._keyless[folder] = endpoint
        address = f"http://127.0.0.1:{self.server_address[1]}/{folder}"
        self.variables.update(dict.fromkeys(provider.addresses, address))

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

    def handle_error(self, *_: object) -> None:
        """A traceback could quote the call, and the whole group reads the job's log."""


class RelayedCall(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: ModelRelay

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
    endpoints = model_endpoints(variables) if is_relayed else []
    if not endpoints:
        yield variables.with_model()
        return
    with (
        contextlib.closing(SpendMeter(gateway, stop)) as meter,
        ModelRelay(variables, endpoints, meter) as relay,
    ):
        threading.Thread(target=relay.serve_forever, args=(POLL_SECONDS,), daemon=True).start()
        try:
            yield {**without_keys(variables.with_model(), variables.keys), **relay.variables}
        finally:
            relay.shutdown()
