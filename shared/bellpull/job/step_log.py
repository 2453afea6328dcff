"""When each of the job's steps began and ended."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from bellpull.job_protocol import StepName


@dataclass
class TimedStep:
    name: StepName
    began: float
    ended: float | None = None


class StepLog:
    """The steps so far. Any thread may take one, and several may be open at once."""

    def __init__(self) -> None:
        self._steps: list[TimedStep] = []
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def doing(self, name: StepName) -> Iterator[None]:
        with self._lock:
            step = TimedStep(name, time.monotonic())
            self._steps.append(step)
        try:
            yield
        finally:
            step.ended = time.monotonic()
