import os
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from bellpull.job.loopback import listen_on_loopback
from bellpull.job.network.splice import hang_up, splice
from tests.world.jobs.proxy import WAIT_SECONDS, all_from


@pytest.fixture
def spliced():
    """Two sockets with a splice between them, the splice's future, and threads for the test."""
    with ThreadPoolExecutor() as threads, listen_on_loopback() as listener, ExitStack() as stack:
        outer = [
            stack.enter_context(socket.create_connection(listener.getsockname(), WAIT_SECONDS)) for _ in "ab"
        ]
        inner = [stack.enter_context(listener.accept()[0]) for _ in outer]
        stack.callback(hang_up, *inner)
        yield *outer, threads.submit(splice, *inner), threads


def test_both_sides_may_send_much_at_once(spliced):
    a, b, done, threads = spliced
    forth, back = os.urandom(20_000_000), os.urandom(20_000_000)
    for end, data in ((a, forth), (b, back)):
        threads.submit(lambda end, data: (end.sendall(data), end.shutdown(socket.SHUT_WR)), end, data)
    assert (all_from(b) == forth, all_from(a) == back) == (True, True)
    done.result(WAIT_SECONDS)


@pytest.mark.parametrize("side", [0, 1])
def test_a_side_that_breaks_off_ends_both_directions(spliced, side):
    spliced[side].setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    spliced[side].close()
    assert all_from(spliced[1 - side]) == b""
    spliced[2].result(WAIT_SECONDS)
