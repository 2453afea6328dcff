"""Puts the network limit in force, or says why it cannot be."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from bellpull.job.agent_variables import AgentVariables
from bellpull.job.isolation import Confinement, Isolated
from bellpull.job.namespace import AgentNamespace
from bellpull.job.network.forwarding import (
    loopback_servers,
)
from bellpull.job.network.proof import flaw_in_limit
from bellpull.job.network.refused_hosts import RefusedHosts
from bellpull.job.network.socket_files import socket_files
from bellpull.job.network.ways_out import WaysOut
from bellpull.job.redaction import Secrets
from bellpull.job.stop import StepFailed, say
from bellpull.job_protocol import NetworkSettings, NetworkState

WHY_NOT_ISOLATED = {
    "off": "Isolation is off for this agent.",
    "not_root": "The job does not run as root, so the agent is not isolated.",
    "cannot_change_user": "The job may not change its user, so the agent is not isolated.",
    "runner_files_open": "The runner's own files are open to the agent, so it is not wholly isolated.",
}


class NetworkLimit:
    """Without `settings` there is no limit, and this does nothing."""

    def __init__(self, settings: NetworkSettings | None, isolation: Isolated, secrets: Secrets) -> None:
        self._settings, self._isolation = settings, isolation
        self.state: NetworkState | None = None
        self.cause: str | None = None
        self.refused = RefusedHosts(secrets)
        self._runners_servers: set[tuple[str, int]] = set()
        self._runners_sockets: set[Path] = set()

    def note_runners_servers(self) -> None:
        """Call this before `install`, whose servers stay within reach while the runner's do not."""
        if self._settings and self._isolation.confinement:
            self._runners_servers = loopback_servers()
            self._runners_sockets = socket_files(self._isolation.confinement.closed)

    def start(self) -> None:
        """Put the agent's user inside, and prove it. Raise if that fails and the limit is required."""
        if not self._settings:
            return
        say("Limiting the network")
        confinement = self._isolation.confinement
        if confinement and self._isolation.state == "on":
            self.state, self.cause = self._confine(confinement)
        else:
            self.state, self.cause = "not_isolated", WHY_NOT_ISOLATED[self._isolation.state]
        if self.cause:
            say(self.cause)
        if self.cause and self._settings["required"]:
            raise StepFailed(self.cause, code="no_network_limit")

    @contextlib.contextmanager
    def ways_out(
        self, agent: AgentVariables, installs_exports: Mapping[bytes, bytes], folder: Path
    ) -> Iterator[WaysOut | None]:
        """Serve the ways out during the block, if the limit is in force."""
        confinement = self._isolation.confinement
        if not (self._settings and confinement and confinement.namespace):
            yield None
            return
        with WaysOut(self._settings, confinement.namespace, self.refused) as ways:
            ways.forward_ports(self._runners_servers, folder)
            ways.open_for_setup(agent, installs_exports)
            yield ways

    def _confine(self, confinement: Confinement) -> tuple[NetworkState, str | None]:
        try:
            namespace = AgentNamespace()
        except ImportError:
            return "not_proven", "The image's Python lacks the module `ctypes`."
        except OSError as error:
            return "no_capability", f"The runner does not let the job make a network ({error.strerror})."
        for path in self._runners_sockets:
            with contextlib.suppress(OSError):  # It may be gone. If not, the proof finds it.
                namespace.cover(path, Path(os.devnull))
        if flaw := flaw_in_limit(namespace, confinement.user, self._runners_sockets):
            namespace.close()
            return "not_proven", flaw
        confinement.namespace = namespace
        return "on", None
