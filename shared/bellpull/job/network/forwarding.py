"""Ports inside the limit that lead to one server each: the job's services, and those on its loopback."""

from __future__ import annotations

import contextlib
import ipaddress
import socket
import socketserver
import struct
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from bellpull.host_rules import HostRule, is_ip_address
from bellpull.job.loopback import LOOPBACK, LoopbackServer
from bellpull.job.network.splice import splice
from bellpull.job_protocol import ServiceAddress

TCP_TABLES = (Path("/proc/self/net/tcp"), Path("/proc/self/net/tcp6"))
TCP_LISTEN = "0A"
LOOPBACK_6 = "::1"
LOOPBACKS_OF = {"0.0.0.0": (LOOPBACK,), "::": (LOOPBACK, LOOPBACK_6), "localhost": (LOOPBACK, LOOPBACK_6)}  # noqa: S104
FIRST_SERVICE_ADDRESS = ipaddress.ip_address("127.0.2.1")
FORWARD_CONNECT_SECONDS = 10


class PortForwarder(LoopbackServer):
    """Joins each connection to the first of the hosts that answers at the listener's own port."""

    def __init__(self, listener: socket.socket, hosts: Sequence[str]) -> None:
        super().__init__(listener, ForwardedConnection)
        self.targets = [(host, listener.getsockname()[1]) for host in hosts]


class ForwardedConnection(socketserver.BaseRequestHandler):
    server: PortForwarder

    def handle(self) -> None:
        for target in self.server.targets:
            try:
                outside = socket.create_connection(target, FORWARD_CONNECT_SECONDS)
            except OSError:
                continue
            with outside:
                outside.settimeout(None)
                for each in (self.request, outside):  # Or each query to a database could wait 40 ms.
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                splice(self.request, outside)
            return


def loopbacks_of(host: str) -> tuple[str, ...]:
    """The loopback addresses at which a server on this name or address answers."""
    is_loopback = is_ip_address(host) and ipaddress.ip_address(host).is_loopback
    return LOOPBACKS_OF.get(host, (host,) if is_loopback else ())


def loopback_servers() -> set[tuple[str, int]]:
    """The address and port of each TCP server on the job's own loopback."""
    rows: list[list[str]] = []
    for table in TCP_TABLES:
        with contextlib.suppress(FileNotFoundError):  # IPv6 may be off.
            rows += map(str.split, table.read_text().splitlines())
    bound = (row[1].split(":") for row in rows if row[3] == TCP_LISTEN)
    return {
        (each, int(port, 16)) for address, port in bound for each in loopbacks_of(listed_address(address))
    }


def listed_address(digits: str) -> str:
    """Read an address as Linux lists it: in words of 32 bits, each in the machine's byte order."""
    words = (struct.pack("=I", int(digits[at : at + 8], 16)) for at in range(0, len(digits), 8))
    address = ipaddress.ip_address(b"".join(words))
    return str(getattr(address, "ipv4_mapped", None) or address)


def allowed_loopback_servers(allow: Iterable[HostRule], deny: Sequence[HostRule]) -> set[tuple[str, int]]:
    """The servers that entries such as `localhost:8080` name. No client asks a proxy for those."""
    return {
        (address, port)
        for rule in allow
        for address in loopbacks_of(rule.host)
        for port in rule.ports
        if not any(each.denies(host, port) for each in deny for host in (rule.host, address))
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


def hosts_file(original: str, addresses: Mapping[str, str]) -> str:
    """Return an /etc/hosts with these addresses by name, and the original's other names for loopback."""
    lines = []  # The original's come first, so that the name of 127.0.0.1 stays `localhost`.
    for row in (line.partition("#")[0].split() for line in original.splitlines()):
        names = [name for name in row[1:] if name not in addresses]
        if names and (row[0].startswith("127.") or row[0] == LOOPBACK_6):
            lines.append(" ".join([row[0], *names]))
    lines += [f"{address} {name}" for name, address in addresses.items()]
    return "".join(f"{line}\n" for line in lines)
