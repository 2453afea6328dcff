"""Shows a job's newest progress. That takes the lease, so progress never comes after the ending."""

import math
import zlib

from bellpull.services import Services
from bellpull.step_notes import other_work
from bellpull.store.records import Run, RunFields
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.registry import find_adapter


def due_progress(services: Services, run: Run) -> str | None:
    """Return the progress text to show now, if any.

    During the adapter's pause a message is queued for later, since the job reports each text only once.
    """
    checkpoint, adapter = services.store.last_checkpoints.get(run.id), find_adapter(run.adapter_key)
    text = checkpoint and (other_work(run) or checkpoint.text)
    if not text or adapter is None or _checksum(text) == run.progress_checksum:
        return None
    if adapter.progress_pause and (left := _pause_ends(run, adapter.progress_pause) - services.clock()) > 0:
        services.retry_queue.send({"run_id": run.id, "progress": 0}, delay=math.ceil(left))
        return None
    return text


def show_progress(attempt: Attempt) -> RunFields:
    """Show any progress that is due, and return the fields to record when the lease is given back."""
    text = due_progress(attempt.services, attempt.run)
    if text is None:
        return {}
    has_failed = attempt.notify("on_progress", text) is not None
    return {
        "progress_at": attempt.services.clock(),
        "progress_checksum": None if has_failed else _checksum(text),
    }


def _pause_ends(run: Run, least: int) -> float:
    """Return when progress may next be shown.

    The pause grows with a step's age: edits are most of a long run's cost, and few people watch a long run.
    """
    if run.job_steps and not run.progress_at:
        return 0  # The note still says that the job waits for a runner.
    started_at = run.started_at or run.created_at
    shown_at = max(run.progress_at, started_at)
    changed_at = max((step.ended_at or step.began_at for step in run.job_steps), default=started_at)
    return shown_at + min(max(least, (shown_at - changed_at) / 2), 4 * least)


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode())
