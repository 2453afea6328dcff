"""Showing a job's newest progress. The caller holds the lease, so this never comes after the ending."""

import math
import zlib

from bellpull.trigger.attempt import Attempt
from bellpull.trigger.registry import ADAPTERS


def show(attempt: Attempt) -> None:
    checkpoint = attempt.services.store.last_checkpoints.get(attempt.run.id)
    if checkpoint and _take_turn(attempt, checkpoint.text):
        attempt.notify("on_progress", checkpoint.text)


def _take_turn(attempt: Attempt, text: str) -> bool:
    """Whether the adapter's pause is over. If not, a message comes when it is: the job says a thing once."""
    services, run = attempt.services, attempt.run
    adapter = ADAPTERS.get(run.adapter_key)
    if adapter is None or not adapter.progress_pause:
        return True
    now, checksum = services.clock(), zlib.crc32(text.encode())
    shown_at, shown = run.progress_shown or (run.started_at or 0, None)
    if checksum == shown:
        return False
    if (left := shown_at + adapter.progress_pause - now) > 0:
        services.retry_queue.send({"run_id": run.id, "progress": 0}, delay=math.ceil(left))
        return False
    attempt.lease.record(None, progress_shown=(now, checksum))
    return True
