"""Waiting for a condition that nothing announces."""

import time
from collections.abc import Callable
from typing import TypeVar

from bellpull.errors import BellpullError

T = TypeVar("T")


class SandboxError(BellpullError):
    """The sandbox could not start, or what was waited for did not happen."""


def wait_for(what: str, probe: Callable[[], T | None], *, seconds: float = 60, interval: float = 0.1) -> T:
    """Return the probe's first true result."""
    deadline = time.monotonic() + seconds
    while not (result := probe()):
        if time.monotonic() > deadline:
            raise SandboxError(f"Gave up waiting for {what} after {seconds:g} seconds.")
        time.sleep(interval)
    return result
