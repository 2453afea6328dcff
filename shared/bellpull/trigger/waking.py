"""Wakes the callback. The event carries no result, which is read from the row and the runner."""

import re

from bellpull.domain import RUN_ID_PATTERN
from bellpull.services import Services
from bellpull.telemetry import about_run


def announce_finish(services: Services, run_id: str) -> None:
    services.bus.publish(("WorkloadFinished", {"run_id": run_id}))


def check_on_run(services: Services, run_id: str) -> None:
    """Act on a hint that a run's job has ended. An id that is none of ours does nothing."""
    if re.fullmatch(RUN_ID_PATTERN, run_id):
        with about_run(run_id):
            run = services.store.runs.get(run_id)
            if run and run.outcome is None:
                announce_finish(services, run_id)
