"""What every protocol for talking with an agent has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bellpull.job.agent.mcp_offer import McpOffer
from bellpull.job.output import Findings

WARNING_ID = "warning:"  # How the ids of the job's own messages begin. Nobody waits for their answer.


class Dialogue(ABC):
    """The job's side of one protocol. It does no input or output, and only one thread calls it.

    `send` queues a line for the agent. What the agent says goes into `findings`.
    """

    hears_until_exit = False

    def __init__(self, send: Callable[[dict[str, Any]], None], findings: Findings, checkout: Path) -> None:
        self.send, self.findings, self.checkout = send, findings, checkout
        self.mcp = McpOffer()
        """For a protocol in which the client names the agent's MCP servers."""
        self.sent_prompt: str | None = None
        """The prompt as it was sent, once it has been."""
        self.can_steer = False
        self.taken: list[str] = []
        """The ids of the steering messages that the agent has taken into its work."""
        self.is_over = False
        """Once this is set, the agent's input is closed. An agent that exits earlier has failed."""
        self.exit_seconds = 2.0
        """How long the agent then has to exit, before it is ended."""

    @abstractmethod
    def begin(self, prompt: str) -> None:
        """Send the first message."""

    @abstractmethod
    def hear(self, message: dict[str, Any]) -> None:
        """Take a line, which can have any shape. None comes after `is_over`, unless `hears_until_exit`."""

    @abstractmethod
    def steer(self, key: str, text: str) -> None:
        """Offer the agent a further message. It is called once for each id, and only while `can_steer`."""
