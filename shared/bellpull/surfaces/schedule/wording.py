"""What a schedule's standing issue says."""

from bellpull.markdown import neutralise
from bellpull.surfaces.gitlab.adapters import rendering
from bellpull.surfaces.schedule.request import ScheduleContext
from bellpull.surfaces.wording import spent, words_for
from bellpull.trigger import FlowError, Run

NEXT_TURN = "The next turn tries again."
LIMIT = "Other projects of this turn may have met the same limit, and are not told. " + NEXT_TURN


def title(name: str) -> str:
    return f"Scheduled work: {name}"


def description(name: str) -> str:
    return (
        f"The schedule `{name}` reports here whenever it has something to say. "
        "While its merge request is open, later turns add to that one.\n\n"
        "Closing this issue does not stop the schedule: the next report opens it again. "
        "To stop it, ask whoever runs Bellpull to change `schedules` in `bellpull.yaml`."
    )


def report(text: str, run: Run) -> str:
    heading = f"{rendering.status('', run.id, run)} · {spent(run)}"
    return f"{heading.strip()}\n\n{rendering.answer(text)}"


def failure(run_id: str, error: FlowError, run: Run | None, outlook: str) -> str:
    why = neutralise(" ".join(["❌", words_for(error)[0], *error.detail.split()]))
    text = "\n\n".join(filter(None, [why, outlook, spent(run)]))
    return f"{rendering.status(text, run_id, run)} · `{error.reason}`"


def paused(context: ScheduleContext, failures: int) -> str:
    return (
        f"@{context.owner.username} After {failures} failures in a row, `{context.schedule}` is paused in "
        f"this project. Once the cause is mended, {_resume(context)}"
    )


def owner_has_left(context: ScheduleContext) -> str:
    text = (
        f"❌ The schedule `{context.schedule}` has ended here, and in any other project where its owner "
        f"`{context.owner.username}` is not a Developer or above.\n\n"
        f"It goes on when it gets another `user` in `bellpull.yaml`. If the owner gets the role instead, "
        f"{_resume(context)}"
    )
    return rendering.status(text, context.run_id)


def _resume(context: ScheduleContext) -> str:
    return f"whoever runs Bellpull can resume it with `bellpull schedules run {context.schedule}`."
