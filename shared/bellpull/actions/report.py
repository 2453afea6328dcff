"""What the ending says of a run's actions. It reads only the store, so it works while GitLab does not."""

from bellpull.errors import shown
from bellpull.markdown import code_span, neutralise, strip_invisible
from bellpull.store.actions import ActionEntry, ActionLog, ActionResult, ActionsTaken
from bellpull.store.records import Run
from bellpull.store.store import Store

NOT_DONE = "is refused"
MAYBE_DONE = "may or may not be done"
_MAX_CAUSE_CHARACTERS = 500


def refusal(entry: ActionEntry, verdict: str, cause: Exception | str) -> str:
    """Return one line on an action that is not known to be done in full."""
    text = cause if isinstance(cause, str) else shown(cause)
    line = " ".join(strip_invisible(text).split())[:_MAX_CAUSE_CHARACTERS]
    return f"Action {entry.number} ({code_span(entry.kind)}) {verdict}: {line}"


def summed_up(store: Store, run: Run) -> ActionsTaken:
    results = results_of(store, run)
    return ActionsTaken(
        done=sum(bool(each.done) for each in results), has_refusals=any(each.refusals for each in results)
    )


def report_of(store: Store, run: Run) -> str:
    """Return inert Markdown that lists what was done, and what was refused and why."""
    results = results_of(store, run)
    done, not_done = ("Would be done:", "Would not be done:") if run.is_dry_run else ("Done:", "Not done:")
    parts = [
        _list(done, [each.done for each in results if each.done]),
        _list(f"⚠️ {not_done}", [line for each in results for line in each.refusals]),
        *(each.details for each in results),
    ]
    return "\n\n".join(neutralise(part) for part in parts if part)


def changes_beyond_labels(store: Store, run: Run) -> str:
    """Return inert Markdown that lists only what was done, but for labels, which the item shows itself."""
    paired = zip(store.actions_of(run).entries, results_of(store, run), strict=False)
    done = [result for entry, result in paired if result.done and entry.kind != "label"]
    parts = [_list("Done:", [each.done for each in done]), *(each.details for each in done)]
    return "\n\n".join(neutralise(part) for part in parts if part)


def results_of(store: Store, run: Run) -> list[ActionResult]:
    handed_in, log = store.actions_of(run), store.action_logs.get(run.id) or ActionLog()
    untried = [
        refusal(entry, MAYBE_DONE if log.plan_parts and not place else NOT_DONE, "Every try broke off.")
        for place, entry in enumerate(handed_in.entries[len(log.results) :])
    ]
    return [*log.results, ActionResult(refusals=(*untried, *handed_in.problems))]


def _list(heading: str, lines: list[str]) -> str:
    return "\n".join([heading, "", *(f"- {line}" for line in lines)]) if lines else ""
