"""The requests of one thread run one at a time, in the order in which they came."""

from bellpull.services import Services
from bellpull.store.records import Workflow


def join(services: Services, workflow: Workflow) -> bool:
    """Stand in the thread's line, and say whether it is this run's turn."""
    return (
        not workflow.thread_key
        or services.store.threads.join(workflow.thread_key, workflow.id)[0] == workflow.id
    )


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
