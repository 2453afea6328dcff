"""When each of the job's steps began and ended."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator

from bellpull.job_limits import MAX_JOB_STEPS
from bellpull.job_protocol import StepBody, StepName


class StepLog:
    """The steps so far. Any thread may take one, and several may be open at once."""

    def __init__(self, claimed_at: float) -> None:
        self._claimed_at = claimed_at
        self._steps: list[StepBody] = []
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def doing(self, name: StepName) -> Iterator[None]:
        with self._lock:
            step: StepBody = {"name": name, "began": self._now(), "ended": None}
            self._steps.append(step)
        try:
            yield
        finally:
            step["ended"] = self._now()

    def record(self) -> list[StepBody]:
        with self._lock:
            return [step.copy() for step in self._steps[:MAX_JOB_STEPS]]

    def _now(self) -> float:
        return round(time.monotonic() - self._claimed_at, 3)
