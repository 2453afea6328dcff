"""Connects to the endpoint that is configured for each model provider or MCP server."""

from __future__ import annotations

import base64
import contextlib
import http.client
import ipaddress
import select
import socket
import ssl
import time
from collections.abc import Mapping, Sequence
from urllib.parse import SplitResult, unquote, urlsplit

from bellpull.job.stop import StepFailed
from bellpull.model_providers import MODEL_KEYS, ModelProvider, preset_provider, relayed_providers

MODEL_TIMEOUT_SECONDS = 900  # A reply that is not streamed can take many minutes to begin.
IDLE_CONNECTION_SECONDS = 30
CERTIFICATE_FILES = ("SSL_CERT_FILE", "NODE_EXTRA_CA_CERTS", "REQUESTS_CA_BUNDLE", "CODEX_CA_CERTIFICATE")


def checked_address(name: str, value: str, schemes: tuple[str, ...]) -> SplitResult:
    with contextlib.suppress(ValueError):
        address = urlsplit(value.strip())
        if address.scheme in schemes and address.hostname and address.port != 0:
            return address
    wanted = " or ".join(f"{scheme}://" for scheme in schemes)
    raise StepFailed(
        f"The model cannot be reached: {name} must be an address that starts with {wanted}.",
        code="bad_model_address",
    )


def basic_login(address: SplitResult) -> str:
    login = f"{unquote(address.username or '')}:{unquote(address.password or '')}"
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def is_exempt(address: SplitResult, no_proxy: str) -> bool:
    host = address.hostname or ""
    port = address.port or (443 if address.scheme == "https" else 80)
    for entry in no_proxy.lower().replace(",", " ").split():
        name = entry.lstrip("*.")
        if entry == "*" or any(f".{each}".endswith(f".{name}") for each in (host, f"{host}:{port}")):
            return True
        with contextlib.suppress(ValueError):
            if ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False):
                return True
    return False


def no_proxy_of(variables: Mapping[str, str]) -> str:
    return variables.get("no_proxy") or variables.get("NO_PROXY", "")


def loopback_exemption(variables: Mapping[str, str]) -> dict[str, str]:
    """Return the variables that keep the agent's calls to a relay from going through a proxy."""
    exempt = no_proxy_of(variables)
    exempt = exempt if exempt == "*" else f"{exempt},127.0.0.1".lstrip(",")
    return {"no_proxy": exempt, "NO_PROXY": exempt}


def proxy_for(address: SplitResult, variables: Mapping[str, str]) -> SplitResult | None:
    names = (f"{address.scheme}_proxy", f"{address.scheme.upper()}_PROXY", "all_proxy", "ALL_PROXY")
    name = next((name for name in names if variables.get(name)), None)
    if name is None or is_exempt(address, no_proxy_of(variables)):
        return None
    value = variables[name]
    return checked_address(name, value if "://" in value else f"http://{value}", ("http",))


def trusting(variables: Mapping[str, str]) -> ssl.SSLContext:
    """Return a TLS context that trusts the system's authorities and those that the agent would trust."""
    context = ssl.create_default_context()
    for file in filter(None, map(variables.get, CERTIFICATE_FILES)):
        with contextlib.suppress(OSError):
            context.load_verify_locations(file)
    return context


def has_input(connection: socket.socket) -> bool:
    watch = select.poll()  # `select.select` fails once the job has over 1,024 files open.
    watch.register(connection, select.POLLIN)
    return bool(watch.poll(0))


class HttpEndpoint:
    """An address that the job calls for its agent, through the job's proxy and with its authorities.

    Connections are reused, so that a call does not wait for a handshake.
    """

    def __init__(self, address: SplitResult, variables: Mapping[str, str], seconds: float) -> None:
        self.address, self._proxy, self._seconds = address, proxy_for(address, variables), seconds
        self.host = address.hostname or ""
        self._tls = trusting(variables) if address.scheme == "https" else None
        self._idle: list[tuple[float, http.client.HTTPConnection]] = []

    def open(self) -> http.client.HTTPConnection:
        connection = self._kept() or self._connect()
        if connection.sock is None:
            connection.connect()
        return connection

    def addressed(
        self, path: str, query: str, headers: Mapping[str, str], configured: Mapping[str, str]
    ) -> tuple[str, dict[str, str]]:
        """The target and the headers of a call. The `configured` headers win over the address's login."""
        address, target = self.address, path
        target += "?" + "&".join(filter(None, (address.query, query))) if address.query or query else ""
        if address.username:
            headers = {**headers, "authorization": basic_login(address)}
        headers = {**headers, **configured}
        if self._proxy and not self._tls:
            target = f"http://{address.netloc.rpartition('@')[2]}{target}"
            headers = {**headers, **self._proxy_login()}
        return target, headers

    def keep(self, connection: http.client.HTTPConnection) -> None:
        self._idle.append((time.monotonic(), connection))

    def _kept(self) -> http.client.HTTPConnection | None:
        with contextlib.suppress(IndexError):
            while True:
                since, connection = self._idle.pop()
                is_recent = time.monotonic() < since + IDLE_CONNECTION_SECONDS
                # There is something to read only if the other side has closed it.
                if is_recent and connection.sock and not has_input(connection.sock):
                    return connection
                connection.close()
        return None

    def _connect(self) -> http.client.HTTPConnection:
        port = self.address.port or (443 if self._tls else 80)
        peer = (self._proxy.hostname or "", self._proxy.port or 80) if self._proxy else (self.host, port)
        if not self._tls:
            return http.client.HTTPConnection(*peer, timeout=self._seconds)
        connection = http.client.HTTPSConnection(*peer, timeout=self._seconds, context=self._tls)
        if self._proxy:
            connection.set_tunnel(self.host, port, self._proxy_login())
        return connection

    def _proxy_login(self) -> dict[str, str]:
        return (
            {"Proxy-Authorization": basic_login(self._proxy)} if self._proxy and self._proxy.username else {}
        )


class ModelEndpoint(HttpEndpoint):
    """One provider's endpoint."""

    def __init__(
        self, provider: ModelProvider, variables: Mapping[str, str], headers: Mapping[str, str]
    ) -> None:
        name = next((name for name in provider.addresses if variables.get(name)), "")
        address = checked_address(name, variables.get(name, provider.default_address), ("https", "http"))
        super().__init__(address, variables, MODEL_TIMEOUT_SECONDS)
        self.provider, self._headers = provider, headers

    def request(self, route: str, query: str, headers: Mapping[str, str]) -> tuple[str, dict[str, str]]:
        """The target and the headers with which a call goes to this endpoint."""
        # LiteLLM also takes the whole address of the route.
        folder = self.address.path.rstrip("/").removesuffix("/v1/messages")
        if (self.provider.name, route) == ("anthropic", "/messages"):
            folder = folder.removesuffix("/v1") + "/v1"
        if self.provider.queries is not None:
            query = "&".join(part for part in query.split("&") if part in self.provider.queries)
        return self.addressed(folder + route, query, headers, self._headers)


def claude_code_headers(variables: Mapping[str, str]) -> dict[str, str]:
    """Return the headers in Claude Code's `ANTHROPIC_CUSTOM_HEADERS`.

    The agent does not get that variable if it holds a key, so the relay applies it.
    """
    lines = [line.partition(":") for line in variables.get("ANTHROPIC_CUSTOM_HEADERS", "").splitlines()]
    return {name.strip().lower(): value.strip() for name, colon, value in lines if colon}


def model_endpoints(
    variables: Mapping[str, str], configured: Mapping[str, str], preset_keys: Sequence[str] = ()
) -> list[ModelEndpoint]:
    """An endpoint for each provider that the job has a key for, and for an address that the agent uses.

    Any other address may be for the project's own tests, and is left as it is.
    """
    providers = relayed_providers(preset_keys)
    gateways = [each for each in providers if each.has_address(variables)]
    endpoints = []
    for provider in providers:
        headers = claude_code_headers(variables) if provider.name == "anthropic" else {}
        # A gateway's secret must not go to another provider, whose key the job happens to have.
        if provider in gateways or not gateways:
            headers.update(configured)
        is_used = preset_provider(preset_keys, variables) == provider if preset_keys else bool(configured)
        if provider.has_key(variables) or (provider in gateways and is_used):
            endpoints.append(ModelEndpoint(provider, variables, headers))
        elif provider in gateways and not preset_keys and not any(map(variables.get, MODEL_KEYS)):
            # A command may know a kind of address that the relay does not.
            with contextlib.suppress(StepFailed):
                endpoints.append(ModelEndpoint(provider, variables, headers))
    return endpoints
