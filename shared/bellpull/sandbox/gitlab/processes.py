"""Jobs as real shell processes, each in a process group and a folder of its own."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from bellpull.sandbox.waiting import SandboxError, wait_for


class Processes:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._running: dict[int, subprocess.Popen[bytes]] = {}
        self._watchers: list[threading.Thread] = []

    def folder(self, job_id: int) -> Path:
        return self._root / str(job_id)

    def prepare(self, job_id: int) -> dict[str, str]:
        """Make the job's folders, and return the environment that every job starts from."""
        folder = self.folder(job_id)
        shutil.rmtree(folder, ignore_errors=True)
        for name in ("home", "tmp"):
            (folder / name).mkdir(parents=True)
        return {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]),
            "HOME": str(folder / "home"),
            "TMPDIR": str(folder / "tmp"),
            "LANG": "C.UTF-8",
            "BELLPULL_INSTALL_PACKAGES": "false",  # The job runs on this machine, and not in its image.
        }

    def start(
        self, job_id: int, script: str, environment: Mapping[str, str], on_exit: Callable[[int, str], None]
    ) -> None:
        folder = self.folder(job_id)
        (folder / "script").write_text(script)
        with (folder / "log").open("wb") as log:
            process = subprocess.Popen(
                [shutil.which("bash") or "sh", "script"],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._running[job_id] = process
        watcher = threading.Thread(target=self._watch, args=(job_id, process, on_exit), daemon=True)
        self._watchers = [*(each for each in self._watchers if each.is_alive()), watcher]
        watcher.start()

    def log(self, job_id: int) -> str:
        try:
            return (self.folder(job_id) / "log").read_text(errors="replace")
        except FileNotFoundError:
            return ""

    def cancel(self, job_id: int) -> None:
        """End a job in the background, as a Docker runner does after "Cancel" in GitLab."""

        def end(process: subprocess.Popen[bytes]) -> None:
            terminate_newest_first(process.pid)
            _kill(process)  # Not by id: after a reset, that may be another job's.

        if process := self._running.get(job_id):
            threading.Thread(target=end, args=(process,), daemon=True).start()

    def kill(self, job_id: int) -> None:
        """End a job as removing its container would: with children that left its process group."""
        if process := self._running.get(job_id):
            _kill(process)

    def kill_all(self) -> None:
        for job_id in list(self._running):
            self.kill(job_id)
        for watcher in self._watchers:
            watcher.join(30)

    def _watch(
        self, job_id: int, process: subprocess.Popen[bytes], on_exit: Callable[[int, str], None]
    ) -> None:
        code = process.wait()
        _kill_group(process.pid)
        del self._running[job_id]
        on_exit(code, self.log(job_id))
        shutil.rmtree(self.folder(job_id), ignore_errors=True)


def terminate_newest_first(ancestor: int) -> None:
    """Send SIGTERM to each descendant, newest first, and give each a second.

    The job's script therefore gets the signal last.
    """
    for pid in sorted(_descendants(ancestor), reverse=True):
        with suppress(ProcessLookupError, SandboxError):
            os.kill(pid, signal.SIGTERM)
            wait_for("its end", partial(_is_gone, pid), seconds=1, interval=0.05)


def _is_gone(pid: int) -> bool:
    return not Path("/proc", str(pid)).exists()


def _kill(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is not None:
        return
    descendants = _descendants(process.pid)
    _kill_group(process.pid)
    for pid in descendants:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _descendants(ancestor: int) -> list[int]:
    parents = _parents_from_proc() if sys.platform == "linux" else _parents_from_ps()
    family = [ancestor]
    for member in family:
        family.extend(pid for pid, parent in parents.items() if parent == member)
    return family[1:]


def _parents_from_proc() -> dict[int, int]:
    parents = {}
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            parents[int(entry.name)] = int((entry / "stat").read_bytes().rpartition(b")")[2].split()[1])
    return parents


def _parents_from_ps() -> dict[int, int]:
    """A Mac has no /proc, and an agent is in a session of its own, which would outlive its job."""
    table = subprocess.run(["ps", "-A", "-o", "pid=", "-o", "ppid="], capture_output=True, check=True).stdout
    return {int(pid): int(parent) for pid, parent in map(bytes.split, table.splitlines())}
