"""The hosts that the proxy has refused, for the run's ending."""

from __future__ import annotations

import threading

from bellpull.host_rules import WEB_PORTS, HostRule, plain_host
from bellpull.job.redaction import Secrets
from bellpull.job_limits import MAX_REFUSED_HOSTS
from bellpull.job_protocol import RefusedHostsBody

MAX_REFUSED_HOST_CHARACTERS = 100


def allowing_entry(host: str, port: int) -> str:
    """Return what a list of allowed hosts would need in order to allow this one."""
    return str(HostRule(host, None if port in WEB_PORTS else port))


class RefusedHosts:
    """The agent chooses these names and a thread shows them, so each is short, a host, and no secret."""

    def __init__(self, secrets: Secrets) -> None:
        self._secrets = secrets
        self._lock = threading.Lock()
        self._entries: list[str] = []
        self._has_more = False

    def add(self, host: str, port: int) -> None:
        plain = plain_host(host)
        entry = allowing_entry(plain or "", port)
        # A host's name has lost its capitals, so redaction would no longer know a secret in it.
        has_secret = self._secrets.are_in_lowered(entry.encode())
        is_shown = plain and len(entry) <= MAX_REFUSED_HOST_CHARACTERS and not has_secret
        with self._lock:
            if entry in self._entries:
                return
            if is_shown and len(self._entries) < MAX_REFUSED_HOSTS:
                self._entries.append(entry)
            else:
                self._has_more = True

    def record(self) -> RefusedHostsBody | None:
        with self._lock:
            if not self._entries and not self._has_more:
                return None
            return {"hosts": list(self._entries), "has_more": self._has_more}
