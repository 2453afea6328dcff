"""The files through which a plain command can give its progress and its answer."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from bellpull.job.hand_in.output_files import find_output_file
from bellpull.job.output import KEPT_ERROR_BYTES, KEPT_OUTPUT_BYTES

ANSWER_FILE = "answer.md"


def read_own_file(file: Path, owner: int | None, max_bytes: int, *, from_end: bool = False) -> bytes:
    """Return the start or the end of a regular file, or nothing if it is not `owner`'s.

    The heartbeat's thread cannot act as the agent's user, which would change the ids of every thread. So
    this follows no link, and the owner rules out a hard link to somebody else's file. An isolated agent
    cannot replace the file's folder, which is in the job's.
    """
    with contextlib.suppress(OSError), contextlib.ExitStack() as opened:
        descriptor = os.open(file, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        opened.callback(os.close, descriptor)
        status = os.fstat(descriptor)
        if owner in (None, status.st_uid):  # `pread` fails on a pipe and on a folder.
            return os.pread(descriptor, max_bytes, max(0, status.st_size - max_bytes) if from_end else 0)
    return b""


def progress_file_end(agent_folder: Path, owner: int | None) -> bytes:
    return read_own_file(agent_folder / "progress", owner, KEPT_ERROR_BYTES, from_end=True)


def answer_file_start(job_folder: Path, owner: int | None) -> bytes:
    """Return as much as is kept of standard output, and one more byte to show that the file goes on."""
    file = find_output_file(job_folder, ANSWER_FILE)
    return read_own_file(file, owner, KEPT_OUTPUT_BYTES + 1) if file else b""
