"""Taking two steps at once, so that the failure of either ends both."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from bellpull.job.stop import OtherStepFailed, Stop


@contextlib.contextmanager
def meanwhile(step: Callable[[], None], stop: Stop) -> Iterator[None]:
    """Take the step in another thread during the block, and wait for it at the end.

    If both fail by themselves, the block's failure is raised. Neither may use `AgentUser.acting`, which
    changes the user of every thread.
    """

    def take() -> None:
        with ending_the_other(stop):
            step()

    try:
        with ThreadPoolExecutor(max_workers=1) as thread:
            taken = thread.submit(take)
            with contextlib.suppress(OtherStepFailed), ending_the_other(stop):
                yield
            taken.result()
    finally:
        stop.other_step_failed = False


@contextlib.contextmanager
def ending_the_other(stop: Stop) -> Iterator[None]:
    try:
        yield
    except BaseException:
        stop.other_step_failed = True
        raise
