"""A network that has only loopback, and a view of the files in which the job can cover some."""

from __future__ import annotations

import contextlib
import fcntl
import os
import socket
import struct
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from bellpull.job.descendants import PR_SET_NO_NEW_PRIVS

CLONE_NEWNS, CLONE_NEWNET = 0x20000, 0x40000000
MS_BIND, MS_REC, MS_SLAVE = 0x1000, 0x4000, 0x80000
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
INTERFACE_REQUEST = struct.Struct("16sH22x")
FIRST_UNPRIVILEGED_PORT = Path("/proc/sys/net/ipv4/ip_unprivileged_port_start")

Returned = TypeVar("Returned")


def call_libc(name: str, *arguments: bytes | int | None) -> None:
    import ctypes  # A minimal Python can lack it.

    wide = (ctypes.c_ulong(each) if isinstance(each, int) else each for each in arguments)
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*wide):
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")


class AgentNamespace:
    """Linux gives namespaces to threads. So one thread of the job lives in these, and the others outside.

    A socket stays in the network in which it was made, and a program in that of the thread that started it.
    """

    def __init__(self) -> None:
        """Raise OSError if the job may not make namespaces."""
        self._thread = ThreadPoolExecutor(max_workers=1)
        try:
            self.call(self._move_in)
        except BaseException:
            self.close()
            raise

    def call(self, work: Callable[[], Returned]) -> Returned:
        """Do the work inside. It must start no thread, which would be inside too."""
        return self._thread.submit(work).result()

    def cover(self, path: Path, file: Path) -> None:
        """Put the file in the path's place, for those inside."""
        self.call(lambda: call_libc("mount", bytes(file), bytes(path), None, MS_BIND, None))

    def close(self) -> None:
        self._thread.shutdown()

    @staticmethod
    def _move_in() -> None:
        first_port = FIRST_UNPRIVILEGED_PORT.read_text() if FIRST_UNPRIVILEGED_PORT.exists() else ""
        call_libc("unshare", CLONE_NEWNET | CLONE_NEWNS)
        call_libc("mount", None, b"/", None, MS_REC | MS_SLAVE, None)  # Or a cover would show outside too.
        call_libc("prctl", PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)  # With sudo, a program could move out.
        with socket.socket() as any_socket:
            fcntl.ioctl(any_socket, SIOCSIFFLAGS, INTERFACE_REQUEST.pack(b"lo", IFF_UP))
        with contextlib.suppress(OSError):
            FIRST_UNPRIVILEGED_PORT.write_text(first_port)  # Docker lets any user listen on port 80.
