"""Wakes the callback. The event carries no result, which is read from the row and the runner."""

import re

from bellpull.domain import RUN_ID_PATTERN
from bellpull.services import Services
from bellpull.telemetry import about_run


def announce_finish(services: Services, run_id: str) -> None:
    services.bus.publish(("WorkloadFinished", {"run_id": run_id}))


def wake(services: Services, run_id: str, at_the_latest: int) -> None:
    """Wake a waiting run. If the message is lost, the reconciler does so after that many seconds."""
    services.store.runs.make_due(run_id, at_the_latest)
    services.retry_queue.send({"run_id": run_id})


def check_on_run(services: Services, run_id: str) -> None:
    """Act on a hint that a run's job has ended. An id that is none of ours does nothing."""
    if re.fullmatch(RUN_ID_PATTERN, run_id):
        with about_run(run_id):
            run = services.store.runs.get(run_id)
            if run and run.outcome is None:
                announce_finish(services, run_id)
