"""The processes that the job's commands leave behind, even those that have left their session."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path

PR_SET_CHILD_SUBREAPER, PR_SET_NO_NEW_PRIVS = 36, 38


def own_children(process: int | str = "self") -> set[int]:
    found: set[int] = set()
    with contextlib.suppress(OSError):  # The process may have ended.
        for task in Path(f"/proc/{process}/task").iterdir():
            with contextlib.suppress(OSError):
                found.update(map(int, (task / "children").read_text().split()))
    return found


class Descendants:
    """Keeps track of the processes that the job starts, so that all of them can be ended.

    Once it is made, orphans become this process's children, and no setuid program raises their rights.
    """

    def __init__(self) -> None:
        self._runners_own = own_children()
        self._starting = threading.Lock()
        self._spared: subprocess.Popen[bytes] | None = None
        with contextlib.suppress(ImportError):
            import ctypes  # A minimal Python can lack it.

            for option in (PR_SET_CHILD_SUBREAPER, PR_SET_NO_NEW_PRIVS):
                ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (1, 0, 0, 0)))

    def living(self) -> list[int]:
        found = [*(own_children() - self._runners_own)]
        for process in found:
            found.extend(own_children(process))
        return found

    def start_spared(self, start: Callable[[], subprocess.Popen[bytes]]) -> subprocess.Popen[bytes]:
        """Start a process whose exit status `reap` leaves for the calling thread."""
        with self._starting:
            self._spared = start()
            return self._spared

    def reap(self, but: int) -> None:
        """Collect every child that has ended, except `but`.

        Otherwise a daemon that has ended would look alive to a script that waits for its end.
        """
        if not self._starting.acquire(blocking=False):
            return
        with contextlib.ExitStack() as after, contextlib.suppress(ChildProcessError):
            after.callback(self._starting.release)
            spared = self._spared.pid if self._spared and self._spared.returncode is None else None
            flags = os.WEXITED | os.WNOHANG | os.WNOWAIT
            while (ended := os.waitid(os.P_ALL, 0, flags)) and ended.si_pid not in (but, spared):
                os.waitpid(ended.si_pid, 0)

    def end(self) -> None:
        """Kill every process that the job has started.

        A child keeps its id until it is waited for, so no other process can be hit.
        """
        while children := own_children() - self._runners_own:
            for child in children:
                os.kill(child, signal.SIGKILL)
            for child in children:
                os.waitpid(child, 0)
