"""What a run has come to, as its thread is told."""

from bellpull.errors import FlowError, Reason
from bellpull.store.records import Workflow
from bellpull.store.store import Store


def result_of(store: Store, workflow: Workflow) -> str | FlowError | None:
    """The answer, or why there is none, or `None` while the run is open."""
    if workflow.outcome is None:
        return None
    if workflow.outcome.reason:
        return FlowError(workflow.outcome.reason, workflow.outcome.detail)
    final = store.final_checkpoints.get(workflow.id)
    return final.text if final and final.text.strip() else FlowError(Reason.NO_RESPONSE)
