"""Keeping the agent from the job's secrets: a user of its own, and the runner's folders closed to it."""

from __future__ import annotations

import contextlib
import os
import stat
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from bellpull.job.access_lists import closed_to
from bellpull.job.agent_user import AgentUser
from bellpull.job.descendants import Descendants
from bellpull.job.namespace import AgentNamespace, Returned
from bellpull.job.runner_folders import runner_folders, scripts_are_lost, shared_volumes
from bellpull.job_protocol import Isolation

SHARED_TEMPORARY_FOLDERS = ("/tmp", "/var/tmp")  # noqa: S108 - only for `mkdtemp`.


def is_noexec(folder: str) -> bool:
    """Whether the folder's file system runs no programs. Only Linux tells."""
    return bool(os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0))


@dataclass
class Confinement:
    """The agent's user, its processes and the folders that are closed to it, in an isolated job."""

    user: AgentUser
    descendants: Descendants
    closed: list[Path]
    namespace: AgentNamespace | None = None  # Once the network limit is in force.

    def call(self, work: Callable[[], Returned]) -> Returned:
        """Do the work as the agent's user and inside the network limit, as its programs then run too."""
        with self.user.acting():
            return self.namespace.call(work) if self.namespace else work()

    def start(self, popen: Callable[..., subprocess.Popen[bytes]]) -> subprocess.Popen[bytes]:
        # The user makes the pipes too, or it could not open `/dev/stderr`.
        return self.call(popen)

    def reap(self, but: int) -> None:
        self.descendants.reap(but)

    def hides(self, path: Path) -> bool:
        return any(path.is_relative_to(folder) for folder in self.closed)


class BesideAgent(Confinement):
    """For commands that a second thread runs while the agent does.

    The job keeps its own ids: all its threads share them, and with the agent's the agent could signal it.
    """

    def start(self, popen: Callable[..., subprocess.Popen[bytes]]) -> subprocess.Popen[bytes]:
        def start() -> subprocess.Popen[bytes]:
            return self.descendants.start_spared(lambda: popen(self.user.become))

        return self.namespace.call(start) if self.namespace else start()

    def reap(self, but: int) -> None:
        """Leave that to the thread that waits for the agent."""


@dataclass
class Isolated:
    """The result of trying to isolate the agent. `state` is what the gateway is told."""

    state: Isolation
    confinement: Confinement | None = None

    def make_job_folder(self) -> Path:
        """Make a folder that only the job and its agent may read, where programs can run if possible."""
        user = self.confinement.user if self.confinement else None
        places = [
            place
            for place in (tempfile.gettempdir(), *SHARED_TEMPORARY_FOLDERS)
            if os.access(place, os.W_OK) and (user is None or user.may(os.X_OK, Path(place)))
        ]
        folder = Path(tempfile.mkdtemp(prefix="bellpull-", dir=min(places, key=is_noexec, default=None)))
        if user:
            os.chown(folder, 0, user.id)
            folder.chmod(0o750)
        return folder

    def end_daemons(self) -> None:
        if self.confinement:
            self.confinement.descendants.end()


@contextlib.contextmanager
def isolated(is_wanted: bool) -> Iterator[Isolated]:
    if not is_wanted or os.geteuid():
        yield Isolated("not_root" if is_wanted else "off")
        return
    user = AgentUser()
    if not user.is_possible():
        yield Isolated("cannot_change_user")
        return
    os.umask(0o022)  # Some runners set 0, which would let the agent write the job's files.
    own, shared = runner_folders(), shared_volumes()
    confinement = Confinement(user, Descendants(), [*own, *shared])
    with contextlib.ExitStack() as back:
        for folder in shared:
            with contextlib.suppress(OSError):
                back.enter_context(closed_to(user.id, folder))
        for folder in own:
            mode = stat.S_IMODE(folder.stat().st_mode)
            with contextlib.suppress(OSError):
                folder.chmod(mode & ~stat.S_IRWXO)
                back.callback(folder.chmod, mode)
        is_open = scripts_are_lost() or any(user.may(os.X_OK, folder) for folder in confinement.closed)
        yield Isolated("runner_files_open" if is_open else "on", confinement)
