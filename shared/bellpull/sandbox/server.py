"""Serve an ASGI application on a free loopback port, in a thread."""

import asyncio
import socket
import threading
from typing import Self

import uvicorn
from starlette.types import ASGIApp

_PATIENCE_SECONDS = 30


class BackgroundServer:
    """An HTTP server in a background thread.

    The port is bound at once, so `url` is known before `start()`.
    """

    def __init__(self, app: ASGIApp) -> None:
        # asyncio sets TCP_NODELAY only on sockets that name their protocol.
        # Without it, each kept-alive call waits 40 ms for a delayed acknowledgement.
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.bind(("127.0.0.1", 0))
        self.port: int = self._socket.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        config = uvicorn.Config(
            app,
            interface="asgi3",
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            # Closing an idle connection races with a client that is about to reuse it.
            timeout_keep_alive=3600,
        )
        self._server = _Server(config)
        self._thread = threading.Thread(target=self._serve, name=f"server-{self.port}", daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._server.settled.wait(_PATIENCE_SECONDS)
        if not self._server.started:
            raise RuntimeError(f"The server at {self.url} did not start.")

    def stop(self) -> None:
        if self._thread.is_alive():
            self._server.request_stop()
            self._thread.join(_PATIENCE_SECONDS)
        self._socket.close()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _serve(self) -> None:
        try:
            asyncio.run(self._server.serve([self._socket]))
        finally:
            self._server.settled.set()


class _Server(uvicorn.Server):
    """A uvicorn server that waits on events.

    uvicorn's own polls for its exit flag and pauses while closing.
    """

    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.settled = threading.Event()
        self._stopping = asyncio.Event()

    async def main_loop(self) -> None:
        self._loop = asyncio.get_running_loop()
        self.settled.set()
        await self._stopping.wait()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for server in self.servers:
            server.close()
        for connection in list(self.server_state.connections):
            connection.shutdown()
        if self.server_state.tasks:
            await asyncio.wait(self.server_state.tasks, timeout=5)

    def request_stop(self) -> None:
        self._loop.call_soon_threadsafe(self._stopping.set)
