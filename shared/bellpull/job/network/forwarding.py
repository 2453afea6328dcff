"""Ports inside the limit that lead to one server each: the job's services, and those on its loopback."""

from __future__ import annotations

import contextlib
import ipaddress
import socket
import socketserver
import time
from collections.abc import Mapping, Sequence

from bellpull.host_rules import HostRule
from bellpull.job.loopback import LOOPBACK, LoopbackServer
from bellpull.job.network.local_servers import LOOPBACK_6
from bellpull.job.network.splice import splice
from bellpull.job_protocol import ServiceAddress

FIRST_SERVICE_ADDRESS = ipaddress.ip_address("127.0.2.1")
FORWARD_CONNECT_SECONDS = 10
SERVER_START_SECONDS, SERVER_RETRY_SECONDS = 120, 0.25


class PortForwarder(LoopbackServer):
    """Joins each connection to the first of the hosts that answers at the listener's own port."""

    def __init__(self, listener: socket.socket, hosts: Sequence[str]) -> None:
        super().__init__(listener, ForwardedConnection)
        self.targets = [(host, listener.getsockname()[1]) for host in hosts]
        self._waits_until = time.monotonic() + SERVER_START_SECONDS

    def connect(self) -> socket.socket | None:
        """Wait for a server that is still starting, since the open port has told its client that it is up."""
        while True:
            for target in self.targets:
                with contextlib.suppress(OSError):
                    outside = socket.create_connection(target, FORWARD_CONNECT_SECONDS)
                    self._waits_until = 0
                    return outside
            if time.monotonic() >= self._waits_until:
                return None
            time.sleep(SERVER_RETRY_SECONDS)


class ForwardedConnection(socketserver.BaseRequestHandler):
    server: PortForwarder

    def handle(self) -> None:
        if outside := self.server.connect():
            with outside:
                outside.settimeout(None)
                for each in (self.request, outside):  # Or each query to a database could wait 40 ms.
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                splice(self.request, outside)


def loopback_targets(servers: set[tuple[str, int]]) -> dict[tuple[str, int], list[str]]:
    """A client of `localhost` stays with the first address that accepts, so each leads to the other too."""
    others = {LOOPBACK: LOOPBACK_6, LOOPBACK_6: LOOPBACK}
    return {
        (address, port): [address, others[address]] if (others.get(address), port) in servers else [address]
        for address, port in servers
    }


def service_addresses(
    services: Sequence[ServiceAddress], variables: Mapping[str, str]
) -> list[tuple[str, ServiceAddress]]:
    """Give each service an address of its own, so that two can have the same port.

    In a pod they share the job's loopback, where projects also look for them as `localhost`.
    """
    is_pod = "KUBERNETES_SERVICE_HOST" in variables
    return [
        (LOOPBACK if is_pod else str(FIRST_SERVICE_ADDRESS + at), each) for at, each in enumerate(services)
    ]


def own_names(hosts: str, allow: Sequence[HostRule]) -> list[str]:
    """The names for `localhost` in an /etc/hosts, but for those that would take a listed host off the proxy.

    To most programs a name in `no_proxy` stands for all below it too.
    """

    def is_listed(name: str, rule: HostRule) -> bool:
        return f".{rule.host}".endswith(f".{name}") or rule.matches(name, min(rule.ports))

    rows = (row for row in map(str.split, hosts.splitlines()) if row[0] in (LOOPBACK, LOOPBACK_6))
    return [name for row in rows for name in row[1:] if not any(is_listed(name, rule) for rule in allow)]


def hosts_file(original: str, addresses: Mapping[str, str]) -> str:
    """Return an /etc/hosts with these addresses by name, and the original's other names for loopback."""
    lines = []  # The original's come first, so that the name of 127.0.0.1 stays `localhost`.
    for row in (line.partition("#")[0].split() for line in original.splitlines()):
        names = [name for name in row[1:] if name not in addresses]
        if names and (row[0].startswith("127.") or row[0] == LOOPBACK_6):
            lines.append(" ".join([row[0], *names]))
    lines += [f"{address} {name}" for name, address in addresses.items()]
    return "".join(f"{line}\n" for line in lines)
