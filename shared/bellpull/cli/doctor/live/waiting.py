"""Waiting for a step, within a limit."""

from collections.abc import Callable
from time import monotonic, sleep

from bellpull.errors import BellpullError, PassingFault

_POLL_SECONDS = 3  # A poll can cost a call, and GitLab.com Free gives an account 100 a minute.


class Broken(BellpullError):
    """A step has failed."""

    def __init__(self, detail: str, fix: str) -> None:
        super().__init__(detail)
        self.fix = fix


def comes_true(condition: Callable[[], object], seconds: float) -> bool:
    """Poll a condition, and return whether it came true in time.

    A poll that meets an outage is repeated, and the fault is raised only at the time limit.
    """
    deadline = monotonic() + seconds
    while True:
        is_last = monotonic() >= deadline
        try:
            if condition():
                return True
        except PassingFault:
            if is_last:
                raise
        if is_last:
            return False
        sleep(_POLL_SECONDS)
