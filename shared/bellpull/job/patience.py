"""How long the job goes on trying a call that the run API cannot answer yet."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from bellpull.job.stop import Stop

RETRY_DELAYS = (0.5, 1, 2, 4, 8, 15, 30)  # The last is repeated.
FETCH_SECONDS = 600  # For the submodules, and again for the attachments. The agent can do without them.
# The seconds that each call leaves for later calls, so that one which keeps failing cannot lose the answer.
LEFT_AFTER = {"usage": 360, "objects": 120, "changes": 120, "review": 60}


def pauses_until(end: float, clock: Callable[[], float] | None = None) -> Iterator[float]:
    """The pauses between the tries of a call. A call that starts late still gets three tries."""
    clock = clock or time.monotonic
    number = 0
    while number < 2 or clock() < end:
        yield RETRY_DELAYS[min(number, len(RETRY_DELAYS) - 1)]
        number += 1


def while_open(action: str, stop: Stop, clock: Callable[[], float] | None = None) -> Iterator[float]:
    """Return the pauses between tries of a call that is retried for as long as the run can be open."""
    return pauses_until(stop.closes_at - LEFT_AFTER.get(action, 0), clock)
