"""Which files the agent may have edited while set-up ran. Both are one user, so no file says who wrote it."""

from __future__ import annotations

import math
import re
import time

HEARD_BYTES = 16 * 1024 * 1024
NAME_PART = re.compile(rb"[\w.+@-]+")
JSON_ESCAPE = re.compile(rb"\\(u[0-9a-fA-F]{4}|.)")


class AgentActivity:
    """What the agent did during one try of set-up.

    An agent that reports its steps names each file that it edits. Any other may have edited a file
    whenever it was not waiting for set-up.
    """

    def __init__(self, reports_steps: bool) -> None:
        self._reports_steps = reports_steps
        self._heard = bytearray()
        self._waits: list[list[float]] = []

    def hear(self, output: bytes) -> None:
        self._heard += output[: HEARD_BYTES - len(self._heard)]

    def begin_wait(self) -> list[float]:
        """Return the wait's start and end, for the caller to fill in the end."""
        self._waits.append(wait := [time.time(), math.inf])
        return wait

    def may_have_edited(self, changed_at: dict[bytes, float]) -> set[bytes]:
        if self._reports_steps:
            named = set(NAME_PART.findall(JSON_ESCAPE.sub(b" ", bytes(self._heard))))
            return {path for path in changed_at if named >= set(NAME_PART.findall(path.rpartition(b"/")[2]))}
        return self.unattended(changed_at)

    def unattended(self, changed_at: dict[bytes, float]) -> set[bytes]:
        """Return the files that changed while no call was waiting."""
        return {
            path
            for path, moment in changed_at.items()
            if not any(began <= moment <= ended for began, ended in self._waits)
        }
