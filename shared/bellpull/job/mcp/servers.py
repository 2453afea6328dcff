"""Giving the agent those of its MCP servers that work."""

from __future__ import annotations

import contextlib
import json
import os
import shlex
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from bellpull.job.agent.mcp_offer import McpOffer, McpProblems
from bellpull.job.agent.shell import AgentShell
from bellpull.job.mcp.calls import McpCalls
from bellpull.job.mcp.config_files import MCP_START_SECONDS, install_mcp_launcher, write_mcp_config
from bellpull.job.mcp.local import LocalMcpServer
from bellpull.job.mcp.messages import McpFilter
from bellpull.job.mcp.relay import McpRelay
from bellpull.job.mcp.remote import MCP_CONNECT_SECONDS, MCP_GREETING, RemoteMcpServer
from bellpull.job.model_endpoint import HttpEndpoint, checked_address, loopback_exemption
from bellpull.job.output import Output
from bellpull.job.process import Speaker
from bellpull.job.redaction import Secrets
from bellpull.job.stop import StepFailed, say
from bellpull.job_protocol import AgentSettings, McpServerSettings


class RunUntil(Speaker):
    """Ends a command once a condition holds."""

    def __init__(self, is_done: Callable[[], bool]) -> None:
        self._is_done = is_done

    def speak(self, _: IO[bytes]) -> bool:
        return not self._is_done()


class McpServers:
    def __init__(self, settings: AgentSettings, folder: Path, shell: AgentShell, output: Output) -> None:
        self._settings, self._shell, self._output = settings.get("mcp_servers"), shell, output
        self._job_folder, self._folder = folder, folder / "mcp"
        self._agent_connects = bool(settings.get("protocol"))
        self.problems = McpProblems()

    @contextlib.contextmanager
    def serving(self, exports: Mapping[bytes, bytes]) -> Iterator[McpOffer]:
        """Try each server, and serve those that answer during the block."""
        if not self._settings:
            yield McpOffer()
            return
        say("Trying the MCP servers")
        self._folder.mkdir()
        given = self._shell.environment_with(exports)
        environment = {os.fsdecode(name): os.fsdecode(value) for name, value in given.items()}
        relay = McpRelay(self._shell.listen(), Secrets(self._shell.variables.keys))
        servers = dict(self._servers(self._settings, environment, relay.secrets))
        addresses = {name: relay.add(server) for name, server in servers.items()}
        with relay.serving():
            launcher = install_mcp_launcher(self._folder, addresses)
            self._check(servers, launcher, exports)
            offered: dict[str, dict[str, Any]] = {
                name: {"type": "http", "url": addresses[name]}
                if isinstance(server, RemoteMcpServer)
                else {"type": "stdio", "command": str(launcher), "args": [name]}
                for name, server in servers.items()
                if name not in self.problems.by_server
            }
            variables = {**write_mcp_config(self._folder, offered), **loopback_exemption(environment)}
            # Any other command may have no use for a server.
            for name in offered if self._agent_connects else ():
                servers[name].calls.doubt("cannot_start", "is up, but the agent did not connect to it")
            yield McpOffer(offered, variables, self.problems)
            self.problems.confirm_doubts()  # An agent that failed may not have got that far.

    def _servers(
        self, configured: Mapping[str, McpServerSettings], environment: Mapping[str, str], secrets: Secrets
    ) -> Iterator[tuple[str, RemoteMcpServer | LocalMcpServer]]:
        for name, settings in configured.items():
            calls = McpCalls(name, self._output, self.problems)
            if "url" not in settings:
                yield name, LocalMcpServer(self._start_of(name, settings, environment), calls)
            elif remote := self._remote(settings, calls, secrets):
                yield name, remote

    def _start_of(
        self, name: str, settings: McpServerSettings, environment: Mapping[str, str]
    ) -> dict[str, Any]:
        # In the checkout, `npx` would obey its .npmrc and `python -m` would import its modules.
        folder = str(self._shell.own_folder / "mcp" / name)
        own = {"PWD": folder, "BELLPULL_CHECKOUT_DIR": str(self._job_folder / "checkout")}
        return {
            "args": [settings["command"], *settings.get("args", ())],
            "env": {**environment, **own, **settings.get("env", {})},
            "cwd": folder,
        }

    def _remote(
        self, settings: McpServerSettings, calls: McpCalls, secrets: Secrets
    ) -> RemoteMcpServer | None:
        variables = self._shell.variables
        try:
            headers = variables.filled_headers(settings.get("headers", {}))
        except StepFailed:
            calls.fail("missing_variable", "needs a variable that is missing, or is not one line of ASCII")
            return None
        try:
            address = checked_address("url", settings["url"], ("https", "http"))
            endpoint = HttpEndpoint(address, variables.with_secrets, MCP_CONNECT_SECONDS)
        except StepFailed:
            calls.fail("unreachable", "cannot be reached, since the job's proxy is not an http:// address")
            return None
        return RemoteMcpServer(endpoint, headers, McpFilter(settings.get("tools"), secrets), calls)

    def _check(
        self,
        servers: Mapping[str, RemoteMcpServer | LocalMcpServer],
        launcher: Path,
        exports: Mapping[bytes, bytes],
    ) -> None:
        """Greet all the servers at once. This also fills the cache of one that `npx` or `uvx` starts."""
        began, greeting, script = time.monotonic(), shlex.quote(json.dumps(MCP_GREETING)), "exec 3<&0\n"
        for name, server in servers.items():
            if isinstance(server, RemoteMcpServer):
                threading.Thread(target=server.check, daemon=True).start()
            else:
                start = f"{shlex.join([str(launcher), name])} >/dev/null 2>&1; echo {shlex.quote(name)}"
                script += f"{{ echo {greeting}; cat <&3; }} | {{ {start}; }} &\n"

        def note_exits(printed: bytes) -> None:
            for name in servers.keys() & printed.decode(errors="replace").split():
                self.problems.add(name, "cannot_start", "was not started, since its launcher failed")

        def is_done() -> bool:
            waited = time.monotonic() - began
            silent = [each for each in servers.values() if not each.calls.has_answered]
            for server in silent:
                if isinstance(server, RemoteMcpServer) and waited >= MCP_CONNECT_SECONDS:
                    server.calls.fail("unreachable", "did not answer in time")
                elif waited >= MCP_START_SECONDS:
                    server.calls.fail("cannot_start", "did not answer in time")
            return all(server.calls.server in self.problems.by_server for server in silent)

        self._shell.run(f"{script}cat", RunUntil(is_done), note_exits, exports)
