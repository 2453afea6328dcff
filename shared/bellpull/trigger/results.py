"""Builds the answer or the error that a run's thread is told."""

from bellpull.errors import FlowError, Reason
from bellpull.markdown import code_span, fenced, leaves_open
from bellpull.store.checkpoints import Checkpoint, SetupFailure
from bellpull.store.records import Run
from bellpull.store.store import Store
from bellpull.trigger.mcp_notes import mcp_warnings
from bellpull.trigger.network_notes import network_warning
from bellpull.trigger.start_notes import start_note

_LOG_TAIL_CHARACTERS = 300
_ACTIONS_NOT_DONE = "Its actions were not done, since its work may be unfinished."
_PASSED_ON = (
    "I passed this on to the agent that was working on your earlier request. "
    "The ending of that run, `{run_id}`, is for both."
)


def result_of(
    store: Store, run: Run, *, how_to_answer: str = "", with_reports: bool = True
) -> str | FlowError | None:
    """Return the answer with any question, or why there is none, or `None` while the run is open.

    The reports say what became of the review, the changes and the actions.
    """
    if run.outcome is None or run.is_finishing:
        return None
    if run.passed_on:
        return _PASSED_ON.format(run_id=run.offered_to)
    final = store.final_checkpoints.get(run.id) if run.job else None
    told = final or (store.last_checkpoints.get(run.id) if run.job else None) or Checkpoint(text="")
    has_answer = not run.outcome.reason and final is not None and bool(final.text.strip())
    problems = run.launch.environment.problems if run.launch and run.launch.environment else []
    problems = [*problems, *mcp_warnings(run.launch, told)]
    failures = map(_below_answer if has_answer else _in_one_line, told.setup_failures)
    mishaps = (*problems, *told.guidance_problems, *failures, told.question_problem, told.unused_files)
    warnings = [f"⚠️ {text}" for text in (network_warning(run, told.refused_hosts), *mishaps) if text]
    if run.outcome.reason:
        undone = [_ACTIONS_NOT_DONE] if run.action_parts else []
        detail = " ".join([run.outcome.detail + _about_unfinished_changes(run), *undone, *warnings]).strip()
        return FlowError(run.outcome.reason, detail, wording=run.outcome.wording)
    if not has_answer:
        return FlowError(Reason.NO_RESPONSE, " ".join(warnings))
    reports = _reports(store, run) if with_reports else ()
    notes = [*filter(None, [start_note(run), *reports]), *warnings]
    if run.has_question:
        question = (
            f"\n\n{fenced(told.question)}" if leaves_open(told.question) else _beside_mark(told.question)
        )
        notes += filter(None, [f"❓{question}", how_to_answer])
    return _with_note(told.text, "\n\n".join(notes)) if notes else told.text


def _about_unfinished_changes(run: Run) -> str:
    for_whom = " for the next run in this thread" if run.thread_key else ""
    kept = "" if run.has_no_patch else f"; their patch is kept{for_whom}"
    return f" Its unfinished changes were not committed{kept}." if run.change_parts else ""


def _reports(store: Store, run: Run) -> list[str]:
    changes = run.publication.note if run.publication else ""
    return [_review_text(store, run), changes, _actions_text(store, run)]


def _review_text(store: Store, run: Run) -> str:
    if run.review_parts and run.review is None:
        return "⚠️ The review has not been posted. `bellpull redrive` tries again."
    text = store.review_texts.get(run.id) if run.review else None
    return text.markdown if text else ""


def _actions_text(store: Store, run: Run) -> str:
    if not run.action_parts:
        return ""
    from bellpull.actions.report import report_of  # Most runs have none.

    return report_of(store, run)


def _beside_mark(question: str) -> str:
    # A list, a heading or a block of code has to start its own line.
    return f" {question}" if question[:1].isalpha() else f"\n\n{question}"


def _below_answer(failure: SetupFailure) -> str:
    sentence = f"{failure.detail} The run went on all the same."
    return (
        f"{sentence} The output ended with:\n\n{fenced(failure.log_tail)}" if failure.log_tail else sentence
    )


def _in_one_line(failure: SetupFailure) -> str:
    """Describe a failure of set-up in one line.

    Every surface shows why a run has no answer as one paragraph, which can hold no code block.
    """
    tail = " ".join(failure.log_tail.split())[-_LOG_TAIL_CHARACTERS:]
    return f"Earlier: {failure.detail}" + (f" Its output ended with: {code_span(tail)}" if tail else "")


def _with_note(answer: str, note: str) -> str:
    # An answer that ends inside a code fence or a comment would swallow what follows it.
    return f"{note}\n\n{answer}" if leaves_open(answer) else f"{answer.rstrip()}\n\n{note}"
