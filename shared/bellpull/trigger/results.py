"""What a run has come to, as its thread is told."""

from bellpull.errors import FlowError, Reason
from bellpull.markdown import leaves_open
from bellpull.store.records import Run
from bellpull.store.store import Store


def result_of(store: Store, run: Run) -> str | FlowError | None:
    """The answer, or why there is none, or `None` while the run is open."""
    if run.outcome is None or run.is_publishing:
        return None
    final = store.final_checkpoints.get(run.id) if run.job else None
    problems = run.launch.environment.problems if run.launch and run.launch.environment else []
    from_job = [*final.guidance_problems, *final.setup_failures] if final else []
    warnings = [f"⚠️ {text}" for text in (*problems, *from_job)]
    if run.outcome.reason:
        kept = " Its unfinished changes were not committed; their patch is kept." if run.change_parts else ""
        detail = " ".join([run.outcome.detail + kept, *warnings]).strip()
        return FlowError(run.outcome.reason, detail, wording=run.outcome.wording)
    if final is None or not final.text.strip():
        return FlowError(Reason.NO_RESPONSE, " ".join(warnings))
    notes = [run.publication.note, *warnings] if run.publication else warnings
    return _with_note(final.text, "\n\n".join(notes)) if notes else final.text


def _with_note(answer: str, note: str) -> str:
    # An answer that ends inside a code fence or a comment would swallow what follows it.
    return f"{note}\n\n{answer}" if leaves_open(answer) else f"{answer.rstrip()}\n\n{note}"
