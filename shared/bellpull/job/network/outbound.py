"""Decides which hosts the agent may reach, and connects to them, directly or through a company's proxy."""

from __future__ import annotations

import contextlib
import ipaddress
import socket
from collections.abc import Iterable, Mapping
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

from bellpull.host_rules import parse_host_rule
from bellpull.job.model_endpoint import basic_login, proxy_for
from bellpull.job.network.local_servers import loopbacks_of
from bellpull.job.network.proxy_messages import ProxyError, ProxyRequest
from bellpull.job.network.refused_hosts import RefusedHosts, allowing_entry
from bellpull.job.stop import StepFailed

CONNECT_SECONDS = 10  # For each of a host's addresses.
# Whoever can name a host under an allowed wildcard could point it at the runner, or at its cloud's keys.
RUNNER_NETWORKS = tuple(
    map(
        ipaddress.ip_network,
        ("0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "::/128", "::1/128", "fe80::/10", "fd00:ec2::/32"),
    )
)
LOCAL_ADDRESS_ADVICE = (
    "It has a local address, which no wildcard allows. An admin can add it by its full name."
)


def is_runner_address(text: str) -> bool:
    address = ipaddress.ip_address(text)
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in network for network in RUNNER_NETWORKS)


class NextHop(NamedTuple):
    """A connection to the host itself, or to a company's proxy that leads there."""

    connection: socket.socket
    proxy: SplitResult | None = None

    @property
    def login(self) -> list[tuple[str, str]]:
        return (
            [("Proxy-Authorization", basic_login(self.proxy))] if self.proxy and self.proxy.username else []
        )


class Outbound:
    def __init__(
        self, allow: Iterable[str], deny: Iterable[str], variables: Mapping[str, str], refused: RefusedHosts
    ) -> None:
        self._allow, self._deny = list(map(parse_host_rule, allow)), list(map(parse_host_rule, deny))
        self._variables, self._refused = variables, refused

    def judge(self, host: str, port: int) -> None:
        """Note and refuse a host that is not allowed. Nothing is looked up, since a name can carry data."""
        if any(rule.denies(host, port) for rule in self._deny):
            raise self._refusal(host, port, "It is on the list of denied hosts.")
        if not any(rule.matches(host, port) for rule in self._allow):
            raise self._refusal(host, port, "An admin can add it to environment.network.allow.")

    def connect(self, request: ProxyRequest) -> NextHop:
        self.judge(request.host, request.port)
        try:
            proxy = proxy_for(
                urlsplit(f"{'http' if request.path else 'https'}://{request.authority}"), self._variables
            )
        except StepFailed:
            raise ProxyError(502, "The job's own proxy variable is not an http:// address.") from None
        try:
            if proxy:
                self._judge_for_proxy(request.host, request.port, proxy)
                return NextHop(_open_connection(proxy.hostname or "", proxy.port or 80), proxy)
            return NextHop(self._connect_directly(request.host, request.port))
        except OSError as error:
            what = "the job's own proxy" if proxy else "it"
            cause = "its name was not found" if isinstance(error, socket.gaierror) else type(error).__name__
            raise ProxyError(
                502, f"{request.authority} is allowed, but {what} could not be reached: {cause}."
            ) from None

    def _is_named(self, host: str, port: int) -> bool:
        return any(rule.matches(host, port) for rule in self._allow if not rule.is_wildcard)

    def _judge_for_proxy(self, host: str, port: int, proxy: SplitResult) -> None:
        """A proxy chooses the address itself, and one on the job's loopback reaches the runner's."""
        if loopbacks_of(proxy.hostname or "") and not self._is_named(host, port):
            with contextlib.suppress(socket.gaierror):  # Often only a proxy further out knows the name.
                if any(map(is_runner_address, _addresses_of(host, port))):
                    raise self._refusal(host, port, LOCAL_ADDRESS_ADVICE)

    def _connect_directly(self, host: str, port: int) -> socket.socket:
        addresses = _addresses_of(host, port)
        if not self._is_named(host, port):
            addresses = [address for address in addresses if not is_runner_address(address)]
        if not addresses:
            raise self._refusal(host, port, LOCAL_ADDRESS_ADVICE)
        # By address, since a second look-up of the name could give another answer.
        for address in addresses[:-1]:
            with contextlib.suppress(OSError):
                return _open_connection(address, port)
        return _open_connection(addresses[-1], port)

    def _refusal(self, host: str, port: int, advice: str) -> ProxyError:
        self._refused.add(host, port)
        return ProxyError(
            403, f"Bellpull's network limit does not allow {allowing_entry(host, port)}. {advice}"
        )


def _addresses_of(host: str, port: int) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]


def _open_connection(host: str, port: int) -> socket.socket:
    connection = socket.create_connection((host, port), CONNECT_SECONDS)
    connection.settimeout(None)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return connection
