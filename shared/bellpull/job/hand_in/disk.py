"""Keeping a little of the disk for handing in, and telling when the disk is full."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

RESERVED_BYTES = 16 * 1024 * 1024
INDEX_COPIES = 4  # Reading the changes copies git's index twice, and git writes a new one beside the old.
FULL_DISK = "The runner's disk is full."


@contextlib.contextmanager
def reserved_room(folder: Path, index: Path) -> Iterator[None]:
    """Reserve disk space during the block, so that handing in has room afterwards.

    If the disk has too little room, or cannot reserve it, the job goes on without.
    """
    reserve = folder / "reserve"
    with reserve.open("wb") as file:
        size = RESERVED_BYTES + INDEX_COPIES * (index.stat().st_size if index.exists() else 0)
        if hasattr(os, "posix_fallocate") and shutil.disk_usage(folder).free > 2 * size:
            with contextlib.suppress(OSError):
                os.posix_fallocate(file.fileno(), 0, size)
    try:
        yield
    finally:
        reserve.unlink(missing_ok=True)


def is_disk_full(folder: Path, error: Exception | None = None) -> bool:
    """Whether the disk is full, or the error says that it was.

    A step that ran out of space may have removed its file again.
    """
    said = f"{error} {getattr(error, 'stderr', '')}"
    if "No space left on device" in said or "Disk quota exceeded" in said:
        return True
    try:
        return shutil.disk_usage(folder).free < 1024 * 1024
    except OSError:
        return False
