"""`retry`, said in a thread: which request it means, or why there is none."""

import re
from collections.abc import Callable, Sequence

from bellpull.trigger import FlowError, Run, Services, Wording, result_of

_ASKS_AGAIN = re.compile(r"\b(ask|try) again\b(?!.* in a new )", re.IGNORECASE)
RETRYING = "⏳ Got it. I am trying that again."
STILL_OPEN = (
    "A request is still open in this thread, so I retried nothing. Wait for its ending, or say `stop`."
)
NOTHING_FAILED = "I find no failed or stopped request here that you could retry. Tell me what you need."
NOT_RETRIED = "I retried nothing. If a request here has failed and none is open, say `retry` again."
OVERTAKEN = "A later request has been made in this thread, so I retried nothing."
CHANGED = Wording(
    "I did not retry this: the request has been edited or deleted.", "Write what you need in a new message."
)


def gave_way(runs: Sequence[Run]) -> set[str]:
    """Return the ids of the retries that never started, where another retry has run in their place."""
    repeated = {run.retry_of for run in runs if run.retry_of and run.launch}
    return {run.id for run in runs if run.retry_of in repeated and not run.launch}


def last_failure(services: Services, ended: Sequence[Run], is_own: Callable[[Run], bool]) -> Run | None:
    """Return the newest failed or stopped run that no retry has made good. `ended` is oldest first.

    Another person's run counts only if it was authorised. Otherwise a Guest could slip a request into the
    thread, and the next `retry` would run it with a Developer's rights.
    """
    made_good: set[str | None] = set()
    replaced = gave_way(ended)
    for run in reversed(ended):
        if run.id in replaced:
            continue
        if run.id in made_good or not isinstance(result_of(services.store, run), FlowError):
            made_good.add(run.retry_of)
        elif run.launch or run.waiting or is_own(run):
            return run
    return None


def with_hint(advice: str, command: str) -> str:
    """Name the command after an advice to ask again. Only some surfaces have it, so no advice names it."""
    return f"{advice} `{command}` runs the same request again." if _ASKS_AGAIN.search(advice) else advice
