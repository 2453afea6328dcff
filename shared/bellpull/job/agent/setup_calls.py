"""The job's side of `bellpull-tool setup`: a line of JSON comes in, and one goes back."""

from __future__ import annotations

import hmac
import json
import secrets
import select
import socket
import socketserver
from collections.abc import Callable

from bellpull.job.loopback import LoopbackServer
from bellpull.job.text import json_bytes, parse_object

SETUP_CALL_BYTES = 1024 * 1024
CALLER_POLL_MILLISECONDS = 20
SetupAnswer = tuple[int, str]  # The command's exit status, and what it prints.


class SetupCalls(LoopbackServer):
    """`answer` gets the files to keep, and a function that waits a moment and says if the caller has left."""

    def __init__(
        self, listener: socket.socket, answer: Callable[[list[str], Callable[[], bool]], SetupAnswer]
    ) -> None:
        super().__init__(listener, SetupCall)
        self.answer = answer
        self.token = secrets.token_hex(16)  # Other jobs may share the runner's loopback.

    def address(self) -> str:
        return json.dumps({"address": self.socket.getsockname(), "token": self.token})


class SetupCall(socketserver.StreamRequestHandler):
    server: SetupCalls

    def handle(self) -> None:
        call = parse_object(self.rfile.readline(SETUP_CALL_BYTES))
        if hmac.compare_digest(json_bytes(call.get("token")), json_bytes(self.server.token)):
            self.wfile.write(json_bytes(self.server.answer([*map(str, call["keep"])], self._has_left)))

    def _has_left(self) -> bool:
        poll = select.poll()
        poll.register(self.connection, select.POLLIN)
        return bool(poll.poll(CALLER_POLL_MILLISECONDS))
