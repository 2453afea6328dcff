"""Finding socket files, such as Docker's. A file leads to its server from any network."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from bellpull.job.runner_folders import mount_points

BOUND_SOCKETS = Path("/proc/self/net/unix")
USUAL_SOCKET_FOLDER = Path("/run")
KERNEL_FOLDERS = (Path("/proc"), Path("/sys"))


def is_socket_file(path: Path) -> bool:
    try:
        return path.is_socket()
    except OSError:
        return False


def socket_files(closed: Iterable[Path]) -> set[Path]:
    """Return the socket files that lead to a server, except those in the `closed` folders.

    A search of the whole image would take seconds, and is not needed. Linux lists the sockets of servers in
    the job's own network, and any other reaches a container on a volume.
    """
    skipped = [*KERNEL_FOLDERS, *closed]
    tops = {USUAL_SOCKET_FOLDER, *map(Path, mount_points())}
    volumes = [top for top in tops - {Path("/")} if not any(map(top.is_relative_to, skipped))]
    not_entered = {str(folder) for folder in (*tops, *skipped)}
    below = (file for volume in volumes for file in special_files(str(volume), not_entered))
    return set(filter(is_socket_file, (*bound_paths(), *volumes, *below)))


def bound_paths() -> list[Path]:
    rows = (row.split(None, 7) for row in BOUND_SOCKETS.read_bytes().split(b"\n"))
    return [Path(os.fsdecode(row[7])) for row in rows if row[7:] and row[7].startswith(b"/")]


def special_files(top: str, not_entered: set[str]) -> Iterator[Path]:
    """Yield all below a folder that is no plain file, folder or link."""
    folders = [top]
    while folders:
        with contextlib.suppress(OSError), os.scandir(folders.pop()) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    folders += {entry.path} - not_entered
                elif not (entry.is_symlink() or entry.is_file()):
                    yield Path(entry.path)
