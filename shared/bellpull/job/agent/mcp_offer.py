"""What an agent is given of its MCP servers, and what has gone wrong with them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from bellpull.job.stop import say
from bellpull.job_protocol import McpProblem, McpProblemBody


class McpProblems:
    """The first problem of each server. The heartbeat reads them from another thread."""

    def __init__(self) -> None:
        self.by_server: dict[str, McpProblem] = {}
        self.doubts: dict[str, tuple[McpProblem, str]] = {}
        """Problems with their causes, which count only if the server gives the agent no later result."""
        self.is_closed = False
        """Set when the agent has ended, since its servers then end too."""

    def add(self, server: str, problem: McpProblem, cause: str) -> None:
        """The cause goes in the job's log, so it must hold nothing that the server or the agent wrote."""
        if not self.is_closed:
            self._note(server, problem, cause)

    def confirm_doubts(self) -> None:
        for server, doubt in self.doubts.copy().items():
            self._note(server, *doubt)

    def _note(self, server: str, problem: McpProblem, cause: str) -> None:
        if server not in self.by_server:
            self.by_server[server] = problem
            say(f"The MCP server {server} {cause}")

    def record(self) -> list[McpProblemBody]:
        return [{"server": server, "problem": problem} for server, problem in self.by_server.copy().items()]


@dataclass
class McpOffer:
    servers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Those that answered before the agent started, in the form of `mcpServers`."""
    variables: dict[str, str] = field(default_factory=dict)
    problems: McpProblems = field(default_factory=McpProblems)
