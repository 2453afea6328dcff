"""What a run has come to, as its thread is told."""

from bellpull.errors import FlowError, Reason
from bellpull.markdown import leaves_open
from bellpull.store.records import Workflow
from bellpull.store.store import Store


def result_of(store: Store, workflow: Workflow) -> str | FlowError | None:
    """The answer, or why there is none, or `None` while the run is open."""
    if workflow.outcome is None or workflow.is_publishing:
        return None
    if workflow.outcome.reason:
        kept = (
            " Its unfinished changes were not committed; their patch is kept."
            if workflow.change_parts
            else ""
        )
        detail = (workflow.outcome.detail + kept).strip()
        return FlowError(workflow.outcome.reason, detail, wording=workflow.outcome.wording)
    final = store.final_checkpoints.get(workflow.id)
    if final is None or not final.text.strip():
        return FlowError(Reason.NO_RESPONSE)
    return _with_note(final.text, workflow.publication.note) if workflow.publication else final.text


def _with_note(answer: str, note: str) -> str:
    # An answer that ends inside a code fence or a comment would swallow what follows it.
    return f"{note}\n\n{answer}" if leaves_open(answer) else f"{answer.rstrip()}\n\n{note}"
