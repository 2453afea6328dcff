"""The servers on the job's own loopback, and which of them may be reached from inside the limit."""

from __future__ import annotations

import contextlib
import ipaddress
import re
import struct
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from bellpull.host_rules import HostRule, is_ip_address
from bellpull.job.loopback import LOOPBACK
from bellpull.job.network.proxy_variables import OTHER_PROXY_VARIABLE

TCP_TABLES = (Path("/proc/self/net/tcp"), Path("/proc/self/net/tcp6"))
TCP_LISTEN = "0A"
LOOPBACK_6 = "::1"
LOOPBACKS_OF = {"0.0.0.0": (LOOPBACK,), "::": (LOOPBACK, LOOPBACK_6), "localhost": (LOOPBACK, LOOPBACK_6)}  # noqa: S104
PROCESSES = Path("/proc")


class ListeningPort(NamedTuple):
    address: str
    port: int
    user: str
    link: str  # What /proc shows for it among a process's open files.


def loopbacks_of(host: str) -> tuple[str, ...]:
    """The loopback addresses at which a server on this name or address answers."""
    is_loopback = is_ip_address(host) and ipaddress.ip_address(host).is_loopback
    return LOOPBACKS_OF.get(host, (host,) if is_loopback else ())


def loopback_servers() -> set[ListeningPort]:
    """Each TCP server on the job's own loopback."""
    rows: list[list[str]] = []
    for table in TCP_TABLES:
        with contextlib.suppress(FileNotFoundError):  # IPv6 may be off.
            rows += map(str.split, table.read_text().splitlines())
    bound = ((*row[1].split(":"), row[7], row[9]) for row in rows if row[3] == TCP_LISTEN)
    return {
        ListeningPort(each, int(port, 16), user, f"socket:[{inode}]")
        for address, port, user, inode in bound
        for each in loopbacks_of(listed_address(address))
    }


def listed_address(digits: str) -> str:
    """Read an address as Linux lists it: in words of 32 bits, each in the machine's byte order."""
    words = (struct.pack("=I", int(digits[at : at + 8], 16)) for at in range(0, len(digits), 8))
    address = ipaddress.ip_address(b"".join(words))
    return str(getattr(address, "ipv4_mapped", None) or address)


def servers_of(processes: Iterable[int], servers: Iterable[ListeningPort]) -> set[tuple[str, int]]:
    """Keep the servers of these processes. A pod's services, and other jobs, can share the loopback.

    A container's root may not see the open files of another user, so there the user has to tell.
    """
    links, users = set(), set()
    for folder in (PROCESSES / str(process) for process in processes):
        with contextlib.suppress(OSError):  # It may have ended.
            try:
                for file in (folder / "fd").iterdir():
                    with contextlib.suppress(FileNotFoundError):
                        links.add(str(file.readlink()))
            except PermissionError:
                users.update(re.findall(r"\nUid:\s*(\d+)", (folder / "status").read_text(errors="replace")))
    return {(each.address, each.port) for each in servers if each.link in links or each.user in users - {"0"}}


def local_proxy_ports(variables: Mapping[str, str]) -> set[int]:
    """The ports on loopback that the variables name as a proxy. Such a server leads to any host."""
    ports = set()
    for name, value in variables.items():
        with contextlib.suppress(ValueError):
            if OTHER_PROXY_VARIABLE.fullmatch(name.encode()) and "no" not in name.lower():
                address = urlsplit(value.strip() if "://" in value else f"//{value.strip()}")
                if loopbacks_of(address.hostname or ""):
                    ports.add(address.port or 80)
    return ports


def allowed_loopback_servers(allow: Iterable[HostRule], deny: Sequence[HostRule]) -> set[tuple[str, int]]:
    """The servers that entries such as `localhost:8080` name. No client asks a proxy for those."""
    return {
        (address, port)
        for rule in allow
        for address in loopbacks_of(rule.host)
        for port in rule.ports
        if not any(each.denies(host, port) for each in deny for host in (rule.host, address))
    }
