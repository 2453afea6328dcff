"""The requests of one thread run one at a time, in the order in which they came."""

from bellpull.errors import Wording
from bellpull.services import Services
from bellpull.store.records import Workflow
from bellpull.store.threads import MAX_LINE, Thread

# The run ahead wakes the next one when it leaves. This is for the case that the message is lost.
CHECK_INTERVAL = 600
LINE_IS_FULL = Wording(
    f"I can't take this now: {MAX_LINE} requests are open in this thread.",
    "Ask again when one has ended, or ask in a new thread.",
)


def join(services: Services, workflow: Workflow) -> Thread:
    """Stand in the thread's line if there is room. A run with no thread has a line of its own."""
    if not workflow.thread_key:
        return Thread([workflow.id], [], [])
    return services.store.threads.join(workflow.thread_key, workflow.id)


def wake_if_first(services: Services, workflow: Workflow) -> None:
    if workflow.thread_key and services.store.threads.get(workflow.thread_key).line[:1] == [workflow.id]:
        services.retry_queue.send({"run_id": workflow.id})


def leave(services: Services, workflow: Workflow) -> None:
    if workflow.thread_key and (line := services.store.threads.leave(workflow.thread_key, workflow.id)):
        services.retry_queue.send({"run_id": line[0]})


def earlier_runs(services: Services, thread_key: str) -> list[Workflow]:
    """The last few runs that have ended in a thread, oldest first."""
    found = map(services.store.workflows.get, services.store.threads.get(thread_key).past)
    return [workflow for workflow in found if workflow]
