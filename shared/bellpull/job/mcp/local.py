"""An MCP server that has a `command`. The agent's program starts it, through a launcher of the job's."""

from __future__ import annotations

import contextlib
import http.client
import inspect
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from bellpull.job.mcp.calls import McpCalls
from bellpull.job_protocol import McpProblem

MCP_LAUNCHER_HEAD = """\
from __future__ import annotations
import contextlib, http.client, json, os, signal, subprocess, sys, threading
from pathlib import Path
"""
# How an agent ends a server that it has finished with, as Python and as a shell give the status.
MCP_ORDINARY_ENDS = (-signal.SIGTERM, -signal.SIGINT, 128 + signal.SIGTERM, 128 + signal.SIGINT)


class McpLauncher:
    """Starts a server, copies its input and output unchanged, and tells the job what passes.

    It is a program of its own, which runs as the agent and has only the names in `MCP_LAUNCHER_HEAD`.
    Agents differ in the variables that they give a server, so it takes them from the job.
    """

    def __init__(self, name: str) -> None:
        self._host, self._path = json.loads(Path(__file__).with_name("addresses.json").read_bytes())[name]
        self._is_finished_with = False

    def run(self) -> int:
        start = json.loads(self._call("GET"))
        Path(start["cwd"]).mkdir(parents=True, exist_ok=True)
        try:
            server = subprocess.Popen(**start, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        except OSError as error:
            self._tell(status=127 if isinstance(error, FileNotFoundError) else 126)
            raise

        def end(number: int, _: object) -> None:
            self._is_finished_with = True
            server.send_signal(number)

        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, end)
        threading.Thread(target=self._copy_requests, args=(server.stdin,), daemon=True).start()
        replies = threading.Thread(target=self._copy_replies, args=(server.stdout,), daemon=True)
        replies.start()
        status = server.wait()
        replies.join(1)  # A process that the server has left may hold the pipe open.
        self._tell(status=None if self._is_finished_with else status)
        return status

    def _copy_requests(self, server: IO[bytes]) -> None:
        with contextlib.suppress(OSError), server:
            for line in sys.stdin.buffer:
                if "method" in (message := self._parsed(line)):
                    self._tell(asked=message)
                server.write(line)
                server.flush()
            self._is_finished_with = True

    def _copy_replies(self, server: IO[bytes]) -> None:
        with contextlib.suppress(OSError):
            for line in server:
                message = self._parsed(line)
                if "error" in message:
                    self._tell(answered={"id": message.get("id"), "error": {}})
                elif isinstance(result := message.get("result"), dict):
                    self._tell(
                        answered={"id": message.get("id"), "result": {"isError": result.get("isError")}}
                    )
                sys.stdout.buffer.write(line)
                sys.stdout.buffer.flush()

    def _parsed(self, line: bytes) -> dict[str, Any]:
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(message := json.loads(line), dict):
                return message
        return {}

    def _tell(self, **news: object) -> None:
        with contextlib.suppress(OSError, http.client.HTTPException):
            self._call("POST", json.dumps({"client": os.getpid(), **news}).encode())

    def _call(self, verb: str, body: bytes | None = None) -> bytes:
        with contextlib.closing(http.client.HTTPConnection(self._host, timeout=30)) as connection:
            connection.request(verb, self._path, body)
            return connection.getresponse().read()


def mcp_launcher_source() -> str:
    # An ordinary exit would wait for the thread that reads standard input.
    return (
        f"{MCP_LAUNCHER_HEAD}\n{inspect.getsource(McpLauncher)}\nos._exit(McpLauncher(sys.argv[1]).run())\n"
    )


class LocalMcpServer:
    """The job's side of the launcher. `start` holds arguments for `subprocess.Popen`."""

    def __init__(self, start: Mapping[str, Any], calls: McpCalls) -> None:
        self.start, self.calls = start, calls

    def hear(self, news: Mapping[str, Any]) -> None:
        client, status = str(news["client"]), news.get("status")
        if "asked" in news:
            self.calls.asked(client, news["asked"])
        elif "answered" in news:
            self.calls.answered(client, news["answered"])
        else:
            was_busy = self.calls.ended(client)
            if type(status) is int and (was_busy or status not in MCP_ORDINARY_ENDS):
                problem: McpProblem = "unreachable" if self.calls.has_answered else "cannot_start"
                self.calls.fail(problem, f"exited with status {status if abs(status) < 256 else '?'}")
