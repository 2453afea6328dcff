"""The requests of a thread run one at a time, in order. So do those of a task that may change code."""

from bellpull.brief import thread_subjects
from bellpull.errors import Wording
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.store.threads import MAX_LINE, ThreadLine
from bellpull.trigger.registry import answers_in_gitlab
from bellpull.trigger.waking import wake

# The run ahead wakes the next one when it leaves. This is for the case that the message is lost.
TURN_CHECK_SECONDS = 600
LINE_IS_FULL = Wording(
    f"I can't take this now: {MAX_LINE} requests are open in this thread.",
    "Ask again when one has ended, or ask in a new thread.",
)


def join(services: Services, run: Run) -> ThreadLine:
    """Add the run to its thread's line if there is room. A run with no thread has a line of its own."""
    if not run.thread_key:
        return ThreadLine([run.id], [], [])
    return services.store.threads.join(run.thread_key, run.id)


def wake_if_first(services: Services, key: str, run_id: str) -> None:
    if services.store.threads.get(key).line[:1] == [run_id]:
        wake(services, run_id, TURN_CHECK_SECONDS)


def leave(services: Services, run: Run) -> None:
    leave_task(services, run)
    if not run.thread_key:
        return
    if not answers_in_gitlab(run.adapter_key):
        thread_subjects.remember(services, run.thread_key, run)
    pass_on(services, run.thread_key, run.id)


def leave_task(services: Services, run: Run) -> None:
    if run.ticket and run.ticket.task_line:
        pass_on(services, run.ticket.task_line, run.id)


def pass_on(services: Services, key: str, run_id: str) -> list[str]:
    """Take a run out of a thread's or a task's line, wake the one that is first now, and return the line."""
    if line := services.store.threads.leave(key, run_id):
        wake(services, line[0], TURN_CHECK_SECONDS)
    return line


def earlier_runs(services: Services, thread_key: str) -> list[Run]:
    """Return the last few runs that have ended in a thread, oldest first."""
    found = map(services.store.runs.get, services.store.threads.get(thread_key).past)
    return [run for run in found if run]
