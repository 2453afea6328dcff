"""A run waits for its thread, then its task, then a place. The order is fixed, so no two block each other.

A run that started by itself holds no task while it waits for its hourly limit or a place, since a person
who asks in that task would wait behind all automatic runs. Nor does it keep a place to wait for its task.

Waiting touches only the table. Whoever leaves a line wakes the next run, and makes it due soon in case
the message is lost. So only the first in a group's line keeps looking, and a long line costs no more.
"""

from bellpull.errors import FlowError, Reason, Wording
from bellpull.services import Services
from bellpull.store.places import MAX_WAITING, GroupLine
from bellpull.store.records import Run
from bellpull.store.waits import Awaited, QueueTicket, Wait
from bellpull.trigger import limits, turns
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.waking import wake

LONGEST_WAIT = 12 * 3600
"""A scheduled run waits for longer if need be. Its project gets no further run meanwhile, so none pile up."""
SCHEDULED_BEHIND = 50
"""With this many automatic runs in a group's line, a scheduled one waits for the next hour, outside it."""
_ASK_LATER = "Ask again later. If this happens often, ask whoever runs Bellpull to raise `{}`."
_GROUP_IS_FULL = Wording(
    f"I can't take this now: {MAX_WAITING} requests are waiting in this group.",
    _ASK_LATER.format("concurrent_runs"),
)
_TASK_IS_FULL = Wording(
    f"I can't take this now: {MAX_WAITING} requests are open for this task.",
    "Ask again when some have ended.",
)
_TOO_LONG = {
    "place": Wording("I waited 12 hours, and no place came free.", _ASK_LATER.format("concurrent_runs")),
    "hour": Wording(
        "I waited 12 hours, and other automatic runs used up each hour's limit.",
        _ASK_LATER.format("runs_per_person_per_hour"),
    ),
}


def queue(attempt: Attempt, ticket: QueueTicket) -> Awaited | None:
    """Take each thing that the run needs, in order, and return the first that it has to wait for."""
    services, run = attempt.services, attempt.run
    if ticket.is_dry_run:
        return None  # It takes no place, so that it holds up no real run.
    if (
        ticket.unasked
        and (run.wait is None or run.wait.awaited == "hour")
        and not _take_hour(attempt, ticket)
    ):
        return "hour"
    if (attempt.line or turns.join(services, run)).line[:1] != [run.id]:
        return "thread"
    if ticket.unasked and ticket.task_line:
        return _take_both_or_neither(services, run, ticket, ticket.task_line)
    if ticket.task_line and not _take_task(services, run, ticket.task_line):
        return "task"
    return None if _take_place(services, run, ticket) else "place"


def wait(attempt: Attempt, ticket: QueueTicket, awaited: Awaited) -> None:
    """Give the lease back until the run is woken. The thread is told only when the waiting begins."""
    services, now, known = attempt.services, attempt.services.clock(), attempt.run.wait
    since = known.since if known and known.awaited == awaited else now
    left = LONGEST_WAIT if ticket.is_scheduled else since + LONGEST_WAIT - now
    if left <= 0 and awaited in _TOO_LONG:
        raise FlowError(Reason.LIMIT_REACHED, wording=_TOO_LONG[awaited])
    is_new = known is None or known.awaited != awaited
    if is_new:
        attempt.lease.record(f"waiting for its {awaited}", wait=Wait(awaited=awaited, since=now))
    if awaited == "hour":
        due_in = _until_next_hour(attempt.run, now)
    elif is_new or not attempt.run.waiting:
        due_in = turns.TURN_CHECK_SECONDS  # No message would come again if the look below broke off.
    else:
        due_in = left if awaited == "place" else LONGEST_WAIT
    if not attempt.run.waiting:
        attempt.notify("on_flow_waiting")
    attempt.rest(None, due_in, waiting=True)
    _look_again(services, attempt.run, ticket, awaited)


def leave_for_other_lines(services: Services, run: Run) -> None:
    """Give up all but the thread's turn, because the request now names another group or task."""
    limits.give_back(services, run)
    turns.leave_task(services, run)


def _until_next_hour(run: Run, now: float) -> float:
    lifts = (now // 3600 + 1) * 3600
    # Within that second, older runs are due first.
    return lifts - now + 1 / (1 + lifts - run.created_at)


def _look_again(services: Services, run: Run, ticket: QueueTicket, awaited: Awaited) -> None:
    """Make up for a wake-up that came while we held the lease."""
    if awaited == "place":
        _tend(services, services.store.places.get(ticket.group), _limit(services, ticket))
    elif key := {"thread": run.thread_key, "task": ticket.task_line}.get(awaited):
        turns.wake_if_first(services, key, run.id)


def _take_hour(attempt: Attempt, ticket: QueueTicket) -> bool:
    services, run_id = attempt.services, attempt.run.id
    if (hour := int(services.clock() // 3600)) != ticket.hour:
        services.store.counters.give_back(limits.hourly_counter(ticket), run_id)
        ticket = ticket.model_copy(update={"hour": hour})
        attempt.lease.record(None, ticket=ticket)
    if ticket.is_scheduled and len(services.store.places.get(ticket.group).unasked) >= SCHEDULED_BEHIND:
        return False
    most = services.config(ticket.project_path).limits.runs_per_person_per_hour
    return services.store.counters.take(limits.hourly_counter(ticket), run_id, most)


def _take_both_or_neither(services: Services, run: Run, ticket: QueueTicket, key: str) -> Awaited | None:
    """Give a run its task's turn and a place, or leave it only in the line of the one that it lacks."""
    if run.waits_for != "place" or _take_place(services, run, ticket):
        if not _take_task(services, run, key):
            limits.leave_place(services, ticket.group, run.id)
            return "task"
        if _take_place(services, run, ticket):
            return None
    turns.leave_task(services, run)
    return "place"


def _take_task(services: Services, run: Run, key: str) -> bool:
    threads = services.store.threads
    line = threads.join(key, run.id, MAX_WAITING).line
    if run.id not in line:
        raise FlowError(Reason.LIMIT_REACHED, wording=_TASK_IS_FULL)
    while line[0] != run.id and _is_gone(services, line[0]):
        line = turns.pass_on(services, key, line[0])
    return line[0] == run.id


def _take_place(services: Services, run: Run, ticket: QueueTicket) -> bool:
    places, limit = services.store.places, _limit(services, ticket)
    limits.require_places(ticket.group, limit)
    line = places.take_or_join(ticket.group, run.id, limit, is_unasked=ticket.unasked)
    if run.id in line.running:
        _tend(services, line, limit)
        return True
    if run.id not in (*line.asked, *line.unasked):
        raise FlowError(Reason.LIMIT_REACHED, wording=_GROUP_IS_FULL)
    while line.first and line.first != run.id and _is_gone(services, line.first):
        line = places.leave(ticket.group, line.first)
    return False


def _is_gone(services: Services, run_id: str) -> bool:
    """Return whether a run has closed without leaving its line, as it does under an earlier release."""
    run = services.store.runs.get(run_id)
    return run is None or run.closed_at is not None


def _limit(services: Services, ticket: QueueTicket) -> int:
    return services.config(ticket.project_path).limits.concurrent_runs


def _tend(services: Services, line: GroupLine, limit: int) -> None:
    """Wake the first in the line if it may start. Otherwise have it look soon, for a changed limit."""
    if line.first and line.may_start(limit):
        wake(services, line.first, limits.PLACE_CHECK_SECONDS)
    elif line.first:
        services.store.runs.make_due(line.first, limits.PLACE_CHECK_SECONDS)
