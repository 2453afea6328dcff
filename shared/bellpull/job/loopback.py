"""The servers that the job runs for its agent."""

from __future__ import annotations

import contextlib
import socket
import socketserver
import threading
from collections.abc import Iterator

from bellpull.job.stop import POLL_SECONDS

LOOPBACK = "127.0.0.1"
WAITING_CONNECTIONS = 128


def listen_on_loopback(port: int = 0, address: str = LOOPBACK) -> socket.socket:
    """Return a listening socket in the calling thread's network."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    return socket.create_server((address, port), family=family, backlog=WAITING_CONNECTIONS)


class LoopbackServer(socketserver.ThreadingTCPServer):
    """A server on a socket that already listens, which may be in the agent's network and not the job's."""

    daemon_threads = True

    def __init__(self, listener: socket.socket, handler: type[socketserver.BaseRequestHandler]) -> None:
        socketserver.BaseServer.__init__(self, listener.getsockname(), handler)
        self.socket = listener
        self.url = f"http://{LOOPBACK}:{listener.getsockname()[1]}"

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """Serve during the block, and then close the socket."""
        with self:
            threading.Thread(target=self.serve_forever, args=(POLL_SECONDS,), daemon=True).start()
            try:
                yield
            finally:
                self.shutdown()

    def handle_error(self, *_: object) -> None:
        """Print nothing. A traceback could quote the call, and the whole group reads the job's log."""
