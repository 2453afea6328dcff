"""The entries of a list of hosts, such as `pypi.org`, `*.pythonhosted.org` and `git.example.com:8443`.

The job script includes this module, so it keeps to the standard library of Python 3.9.
"""

from __future__ import annotations

import contextlib
import ipaddress
import re
from typing import NamedTuple

WEB_PORTS = frozenset((80, 443))
MAX_HOST_CHARACTERS = 253
HIGHEST_PORT = 65535
# A resolver reads a name that ends in a number, such as `127.1` or `0x7f000001`, as an address.
_HOST_NAME = re.compile(r"([a-z0-9_][a-z0-9_-]{0,62}\.)*(?!([0-9]+|0x[0-9a-f]*)$)[a-z0-9_][a-z0-9_-]{0,62}")
_HOST_AND_PORT = re.compile(r"(?:\[(?P<address>[^\]]*:[^\]]*)\]|(?P<name>[^:]*))(?::(?P<port>[^:]*))?")


class HostRule(NamedTuple):
    host: str  # As `plain_host` gives it, and without a wildcard's `*.`.
    port: int | None = None
    is_wildcard: bool = False

    def __str__(self) -> str:
        host = f"*.{self.host}" if self.is_wildcard else f"[{self.host}]" if ":" in self.host else self.host
        return f"{host}:{self.port}" if self.port else host

    @property
    def ports(self) -> frozenset[int]:
        return frozenset((self.port,)) if self.port else WEB_PORTS

    def matches(self, host: str, port: int) -> bool:
        """Whether this rule, in a list of allowed hosts, allows the host at that port."""
        return port in self.ports and self._matches_host(host)

    def denies(self, host: str, port: int) -> bool:
        """Whether this rule, in a list of denied hosts, denies it. There, no port means every port."""
        return self.port in (None, port) and self._matches_host(host)

    def covers(self, other: HostRule) -> bool:
        """Whether this rule matches all that `other` does."""
        if other.is_wildcard and not self.is_wildcard:
            return False
        is_same = (self.host, self.is_wildcard) == (other.host, other.is_wildcard)
        return other.ports <= self.ports and (is_same or self._matches_host(other.host))

    def _matches_host(self, host: str) -> bool:
        plain = plain_host(host) or ""
        return plain.endswith(f".{self.host}") if self.is_wildcard else plain == self.host


def plain_host(text: str) -> str | None:
    """Return the one spelling of a host's name or IP address, or None if the text is neither."""
    if not text.isascii() or "%" in text:  # After `%`, an IPv6 address may hold any text.
        return None
    with contextlib.suppress(ValueError):
        address = ipaddress.ip_address(text)
        return str(getattr(address, "ipv4_mapped", None) or address)
    name = text.lower().removesuffix(".")
    return name if len(name) <= MAX_HOST_CHARACTERS and _HOST_NAME.fullmatch(name) else None


def is_ip_address(host: str) -> bool:
    """Whether a host that `plain_host` gave is an address and not a name."""
    return not _HOST_NAME.fullmatch(host)


def parse_host_rule(text: str) -> HostRule:
    """Read one entry. The ValueError for a bad one says what to write."""
    if "/" in text or "@" in text:
        raise ValueError(
            f"{text!r} is not a host. Write one name or IP address, with no scheme, login, path or range, "
            "such as `git.example.com` or `git.example.com:8443`."
        )
    if not text.isascii():
        raise ValueError(f"{text!r} is not in ASCII. Write the form of the name that has `xn--` in it.")
    parts = _HOST_AND_PORT.fullmatch(text)
    written = (parts["address"] or parts["name"]) if parts else text  # An IPv6 address may have no brackets.
    host, is_wildcard = plain_host(written.removeprefix("*.")), written.startswith("*.")
    if "*" in written and (not host or "." not in host or is_ip_address(host)):
        raise ValueError(
            f"{text!r} is not a wildcard for one domain. Write `*.` and then a name that has a dot in it, "
            "such as `*.example.com`."
        )
    if not host:
        raise ValueError(
            f"{text!r} is not a host. Write a name or an IP address, "
            "such as `pypi.org`, `192.0.2.7` or `[2001:db8::7]:8443`."
        )
    return HostRule(host, _rule_port(text, parts["port"] if parts else None), is_wildcard)


def _rule_port(text: str, port: str | None) -> int | None:
    if port is None:
        return None
    if not re.fullmatch("[1-9][0-9]{0,4}", port) or int(port) > HIGHEST_PORT:
        raise ValueError(
            f"{text!r} has a bad port. Write one number from 1 to {HIGHEST_PORT}, "
            "or leave the port out for 80 and 443."
        )
    return int(port)
