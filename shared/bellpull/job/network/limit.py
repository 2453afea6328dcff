"""Puts the network limit in force, or says why it cannot be."""

from __future__ import annotations

import contextlib
import os
import resource
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path

from bellpull.job.agent_variables import AgentVariables
from bellpull.job.isolation import Confinement, Isolated
from bellpull.job.namespace import AgentNamespace
from bellpull.job.network.local_servers import ListeningPort, loopback_servers, servers_of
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
OPEN_FILES_WANTED = 65_536


def allow_more_files() -> None:
    """Each connection that leaves the limit takes two of the job's files, and it often starts with 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(OSError, ValueError):  # A sandbox may refuse.
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, OPEN_FILES_WANTED)), hard))


class NetworkLimit:
    """Without `settings` there is no limit, and this does nothing."""

    def __init__(self, settings: NetworkSettings | None, isolation: Isolated, secrets: Secrets) -> None:
        self._settings, self._isolation = settings, isolation
        self.state: NetworkState | None = None
        self.cause: str | None = None
        self.refused = RefusedHosts(secrets)
        self._runners_servers: set[ListeningPort] = set()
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
        allow_more_files()
        installed = servers_of(confinement.descendants.living(), loopback_servers() - self._runners_servers)
        with WaysOut(self._settings, confinement.namespace, self.refused) as ways:
            ways.open_for_setup(agent, installs_exports, installed, folder)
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
        try:
            flaw = flaw_in_limit(namespace, confinement.user, self._runners_sockets)
        except (OSError, subprocess.SubprocessError) as error:
            flaw = f"The job's own test of the limit failed with {type(error).__name__}."
        if flaw:
            namespace.close()
            return "not_proven", flaw
        confinement.namespace = namespace
        return "on", None
