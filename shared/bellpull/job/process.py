"""Running a command so that nothing of it outlives its step."""

from __future__ import annotations

import contextlib
import os
import selectors
import signal
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO

from bellpull.job.isolation import Confinement
from bellpull.job.stop import POLL_SECONDS, JobCancelled, StepFailed, Stop
from bellpull.job_protocol import FailureCode

PIPE_BYTES = 1024 * 1024  # The most that a Linux pipe holds.


class Speaker(ABC):
    """Writes to a command's standard input while the command runs."""

    @abstractmethod
    def speak(self, pipe: IO[bytes]) -> bool:
        """Write what the pipe takes now. Return False if the command has done its work and must be ended."""


def supervise(
    command: Sequence[str | bytes],
    folder: Path,
    environment: Mapping[bytes, bytes],
    stdin: IO[bytes] | int | Speaker,
    keep_output: Callable[[bytes], None],
    keep_error: Callable[[bytes], None],
    stop: Stop,
    confinement: Confinement | None = None,
    *,
    user_id: int | None = None,
) -> int:
    """Run a command to its end, or until `stop` raises, and leave nothing of its process group.

    With `user_id`, only the command changes its user, which is safe beside another step.
    """
    stop.check()
    pipe = subprocess.PIPE

    def start(prepare_child: Callable[[], None] | None = None) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=pipe if isinstance(stdin, Speaker) else stdin,
            stdout=pipe,
            stderr=pipe,
            start_new_session=True,
            preexec_fn=prepare_child,
            user=user_id,
            group=user_id,
            extra_groups=None if user_id is None else [],
        )

    process = confinement.start(start) if confinement else start()
    with process, selectors.DefaultSelector() as pipes:
        try:
            for stream, keep in ((process.stdout, keep_output), (process.stderr, keep_error)):
                if stream:
                    pipes.register(stream, selectors.EVENT_READ, keep)
            if process.stdin:
                os.set_blocking(process.stdin.fileno(), False)
            # The exit is the end. The pipes may never close, since background children hold them.
            while process.poll() is None:
                stop.check()
                if isinstance(stdin, Speaker) and process.stdin and not stdin.speak(process.stdin):
                    return 0
                if confinement:
                    confinement.reap(but=process.pid)
                if pipes.get_map():
                    read_ready(pipes, POLL_SECONDS)
                else:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(POLL_SECONDS)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            read_ready(pipes, 0)
    # A runner may signal every process of the job, and then the command's death is not its own fault.
    if process.returncode and stop.cancelled:
        raise JobCancelled
    return process.returncode


def read_ready(pipes: selectors.BaseSelector, timeout: float) -> None:
    for key, _ in pipes.select(timeout):
        chunk = os.read(key.fd, PIPE_BYTES)
        if chunk:
            key.data(chunk)
        else:
            pipes.unregister(key.fileobj)


def require_success(subject: str, status: int, code: FailureCode = "other") -> None:
    if status < 0:
        raise StepFailed(f"{subject} was killed by signal {-status}.")
    if status:
        raise StepFailed(f"{subject} exited with status {status}.", code=code)
