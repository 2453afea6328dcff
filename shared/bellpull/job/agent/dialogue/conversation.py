"""Carrying a dialogue over the pipes of the agent's process."""

from __future__ import annotations

import contextlib
import os
import time
from collections import deque
from pathlib import Path
from typing import IO, Any

from bellpull.job.agent.dialogue.base import WARNING_ID, Dialogue
from bellpull.job.agent.mcp_offer import McpOffer
from bellpull.job.output import Findings
from bellpull.job.process import PIPE_BYTES, Speaker
from bellpull.job.stop import StepFailed, Stop
from bellpull.job.text import json_bytes

MAX_UNREAD_BYTES = 32 * 1024 * 1024  # Far above any prompt.
WARNING_SHARE = 0.8
LIMIT_WARNING = (
    "A notice from Bellpull, not from a person: four fifths of this run's {what} are gone. The run is "
    "stopped when the rest is. Start nothing new. Leave your work in order, and give your final answer to "
    "the request soon, saying what is not done."
)


class AgentConversation(Speaker):
    """Writes what a dialogue sends without ever blocking, and gives it steering messages and warnings.

    The heartbeat's thread uses `can_steer`, `offer` and `passed_on`, and the recorder's uses `given`.
    """

    def __init__(
        self,
        kind: type[Dialogue],
        prompt: str,
        findings: Findings,
        checkout: Path,
        stop: Stop,
        mcp: McpOffer | None = None,
    ) -> None:
        self._stop = stop
        self._unread = bytearray()
        self._offers: deque[tuple[str, str]] = deque()
        self._offered: dict[str, str] = {}
        self._over_at: float | None = None
        self._warn_at = stop.deadline - (1 - WARNING_SHARE) * stop.limit_minutes * 60
        self._dialogue = kind(self._send, findings, checkout)
        self._dialogue.mcp = mcp or McpOffer()
        findings.listener = self._hear
        self._dialogue.begin(prompt)

    @property
    def is_over(self) -> bool:
        return self._dialogue.is_over

    @property
    def can_steer(self) -> bool:
        return self._dialogue.can_steer and not self.is_over

    def offer(self, key: str, text: str) -> None:
        if key not in self._offered:
            self._offered[key] = text
            self._offers.append((key, text))

    def passed_on(self) -> list[str]:
        return [key for key in self._dialogue.taken if not key.startswith(WARNING_ID)]

    def given(self) -> list[str]:
        """The prompt, once it is sent, and each message and warning that the agent has taken."""
        prompt = self._dialogue.sent_prompt
        return [] if prompt is None else [prompt, *(self._offered[key] for key in self._dialogue.taken)]

    def speak(self, pipe: IO[bytes]) -> bool:
        if not self.is_over:
            self._pass_offers()
            self._write(pipe)
            return True
        self._over_at = self._over_at or time.monotonic()
        if time.monotonic() >= self._over_at + self._dialogue.exit_seconds:
            return False
        self._write(pipe)
        if not self._unread:
            pipe.close()
        return True

    def _pass_offers(self) -> None:
        if time.monotonic() >= self._warn_at:
            self.offer(f"{WARNING_ID}time", LIMIT_WARNING.format(what="time"))
        if self._stop.spent_share >= WARNING_SHARE:
            self.offer(f"{WARNING_ID}money", LIMIT_WARNING.format(what="money"))
        while self._offers and self.can_steer:
            self._dialogue.steer(*self._offers.popleft())

    def _write(self, pipe: IO[bytes]) -> None:
        if len(self._unread) > MAX_UNREAD_BYTES:
            raise StepFailed("The agent does not read its input.")
        if self._unread and not pipe.closed:
            with contextlib.suppress(BlockingIOError, BrokenPipeError):
                del self._unread[: os.write(pipe.fileno(), self._unread[:PIPE_BYTES])]

    def _send(self, message: dict[str, Any]) -> None:
        if len(self._unread) <= MAX_UNREAD_BYTES:
            self._unread += json_bytes(message) + b"\n"

    def _hear(self, message: dict[str, Any]) -> None:
        if self._dialogue.hears_until_exit or not self.is_over:
            self._dialogue.hear(message)
