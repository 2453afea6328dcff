"""The ways of putting an open run down, so that somebody is sure to pick it up again."""

from typing import Any

from bellpull.errors import PassingFault
from bellpull.services import Services
from bellpull.store.workflows import Lease
from bellpull.telemetry import count, log_fault
from bellpull.trigger import analytics
from bellpull.trigger.tiers import safely

CHECK_INTERVAL = 120


def announce_finish(services: Services, run_id: str) -> None:
    """Wake the callback. The event carries no result: the row and the runner are the truth."""
    services.bus.publish(("WorkloadFinished", {"run_id": run_id}))


def release(
    services: Services, lease: Lease, event: str | None = None, *, due_in: int = CHECK_INTERVAL, **fields: Any
) -> None:
    lease.release(due_in, event, **fields)
    if lease.workflow.outcome:
        # It came while we held the lease, so the callback that it woke had to leave.
        announce_finish(services, lease.workflow.id)


def retry_later(services: Services, lease: Lease, fault: PassingFault, **fields: Any) -> None:
    delay = fault.delay(lease.workflow.tries)
    log_fault("Passing fault; will retry", fault, delay=str(delay))
    count("Retries", adapter=lease.workflow.adapter_key)
    lease.postpone(delay, f"retry in {delay} s: {fault}", **fields)
    # A second more, so that the message does not find the lease still held.
    services.retry_queue.send({"run_id": lease.workflow.id}, delay=delay + 1)
    safely(analytics.retried, services, lease.workflow)
