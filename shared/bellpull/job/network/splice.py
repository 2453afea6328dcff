"""Copies bytes both ways between two sockets."""

from __future__ import annotations

import contextlib
import socket
import threading
from collections.abc import Callable

SPLICED_PIECE_BYTES = 256 * 1024


def splice(a: socket.socket, b: socket.socket) -> None:
    """Copy until both sides have finished sending, or one breaks off. The caller closes the sockets."""
    both_ways(a, b, lambda: copy_to_end(a.recv, b), lambda: copy_to_end(b.recv, a))


def both_ways(
    a: socket.socket, b: socket.socket, forth: Callable[[], None], back: Callable[[], None]
) -> None:
    """Run the two directions at once. When one fails, hang up, which ends the other."""

    def run(direction: Callable[[], None]) -> None:
        try:
            direction()
        except (OSError, ValueError):
            hang_up(a, b)

    other = threading.Thread(target=run, args=(forth,), daemon=True)
    other.start()
    run(back)
    other.join()


def copy_to_end(receive: Callable[[int], bytes], sink: socket.socket) -> None:
    # A side that has stopped listening may have sent its last words, and the other direction delivers them.
    while piece := receive(SPLICED_PIECE_BYTES):
        try:
            sink.sendall(piece)
        except ConnectionError:
            return
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_WR)


def hang_up(*sockets: socket.socket) -> None:
    """Wake each thread that waits on these sockets, as closing them would not."""
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
