"""Of two retries of one failure that are asked for at the same moment, only one runs."""

from bellpull.errors import FlowError, Reason, Wording
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.store.threads import ThreadLine

RETRIED_ALREADY = Wording(
    "I did not run this a second time: another `retry` came at the same moment.", "See how that one ends."
)


def refuse_second(services: Services, run: Run, thread: ThreadLine) -> None:
    """Raise `stopped` if another retry has run meanwhile. One that was refused does not count."""
    if run.retry_of is None:
        return
    for other in filter(None, map(services.store.runs.get, [*thread.line, *thread.past])):
        has_ended_before = other.settled_at is not None and other.settled_at < run.created_at
        if other.retry_of == run.retry_of and other.launch and not has_ended_before:
            raise FlowError(Reason.STOPPED, wording=RETRIED_ALREADY)
