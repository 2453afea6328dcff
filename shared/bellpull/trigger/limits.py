"""The limits that refuse a run at once. `waiting` has those that a run waits for."""

import sys
from datetime import UTC, datetime, timedelta

from bellpull.catalog.config import Limits
from bellpull.errors import FlowError, Reason
from bellpull.services import Services
from bellpull.store.launch import Launch
from bellpull.store.records import Run
from bellpull.store.waits import QueueTicket
from bellpull.trigger.waking import wake

EVERYTHING = "all"
PLACE_CHECK_SECONDS = 120
"""How often the first run in a group's line looks for a place that nobody has told it of."""


def _began(hour: int) -> datetime:
    return datetime.fromtimestamp(hour * 3600, UTC)


def hourly_counter(ticket: QueueTicket) -> str:
    """Return the name of the counter of a person's runs in an hour.

    Runs that start by themselves are counted apart, so that pushes use up nobody's requests. So are
    those of schedules, which can fill the hours of a whole day, and those of each flow that the person
    sponsors, which strangers can start. So are dry runs.
    """
    name = f"hourly#{ticket.group}#{ticket.user_id}#{ticket.hour}"
    if ticket.is_dry_run:
        return f"{name}#dry"
    if ticket.is_scheduled:
        return f"{name}#scheduled"
    if ticket.sponsored_flow:
        return f"{name}#sponsored#{ticket.sponsored_flow}"
    return f"{name}#unasked" if ticket.unasked else name


def _ticket_of(run: Run) -> QueueTicket | None:
    """Return the run's ticket, or what an earlier release's launch says in its place."""
    if run.ticket or (launch := run.launch) is None:
        return run.ticket
    return QueueTicket(
        group=launch.project.group,
        project_path=launch.project.path,
        user_id=launch.user.id,
        unasked=launch.unasked,
        hour=launch.hour,
    )


def is_busy(services: Services, group: str, limits: Limits) -> bool:
    """Return whether the group is at its limit of concurrent runs, which lifts when a run ends."""
    return 0 < limits.concurrent_runs <= len(services.store.places.get(group).running)


def spend_counter(launch: Launch) -> str:
    return _spend_counter(launch.project.group, launch.hour)


def _spend_counter(group: str, hour: int) -> str:
    return f"spend#{group}#{_began(hour):%Y-%m}"


def _month_is_spent(group: str, hour: int, limit: float) -> str:
    lifts = (_began(hour).replace(day=28) + timedelta(days=4)).replace(day=1)
    return f"{group} has spent its monthly ${limit:,.2f}. That lifts on {lifts:%F}."


def room_to_spend(services: Services, run: Run) -> tuple[float, str | None]:
    """Return the dollars that a run may still spend and, if there are none, which limit it has reached."""
    launch, cost = run.launched, run.cost_usd or 0
    rooms = []
    if (limit := launch.spend_limit_usd) is not None:
        words = f"It has cost ${cost:,.2f}, and one run may spend ${limit:,.2f} (`spend_per_run_usd`)."
        rooms.append((limit - cost, words))
    if (limit := launch.monthly_limit_usd) is not None:
        spent = services.store.counters.spent(spend_counter(launch))
        rooms.append((limit - spent, _month_is_spent(launch.project.group, launch.hour, limit)))
    left, words = min(rooms, default=(sys.float_info.max, ""))
    return (left, None) if left > 0 else (0, words)


def require_places(group: str, limit: int) -> None:
    if not limit:
        raise FlowError(
            Reason.LIMIT_REACHED, f"{group} may have 0 concurrent runs, until an admin allows more."
        )


def take(services: Services, run: Run, limits: Limits) -> None:
    """Raise `limit_reached` for a limit that no run waits for, and count a person's request in its hour.

    The ending gives back what was taken.
    """
    if (ticket := _ticket_of(run)) is None:
        raise ValueError("This run has not been authorised.")
    counters, group, hour = services.store.counters, ticket.group, int(services.clock() // 3600)
    most = limits.runs_per_person_per_hour
    require_places(group, limits.concurrent_runs)
    if (pause := services.store.pauses.get(EVERYTHING)) and pause.paused:
        detail = f"An admin has paused all new runs, until they resume them. {pause.note}"
    elif counters.spent(_spend_counter(group, hour)) >= limits.monthly_spend_usd:
        detail = _month_is_spent(group, hour, limits.monthly_spend_usd)
    elif ticket.unasked and not most:
        detail = f"{group} allows 0 automatic runs per hour."
    elif not ticket.unasked and not counters.take(hourly_counter(ticket), run.id, most):
        lifts = _began(ticket.hour) + timedelta(hours=1)
        runs = "dry runs" if ticket.is_dry_run else "runs"
        detail = f"You may start {most} {runs} per hour. That lifts at {lifts:%H:%M} UTC."
    else:
        return
    raise FlowError(Reason.LIMIT_REACHED, detail.strip())


def take_place_at_once(services: Services, run: Run, limit: int) -> None:
    """Give a place to a run that an earlier release prepared, and so cannot wait, or refuse it."""
    group = run.launched.project.group
    if not services.store.places.take_at_once(group, run.id, limit):
        detail = f"{group} may have {limit} concurrent runs. That lifts when one of them ends."
        raise FlowError(Reason.LIMIT_REACHED, detail)


def leave_place(services: Services, group: str, run_id: str) -> None:
    """Give back a run's place, or take it out of the group's line, and wake the one that is first now."""
    if first := services.store.places.leave(group, run_id).first:
        wake(services, first, PLACE_CHECK_SECONDS)


def give_back(services: Services, run: Run) -> None:
    if (ticket := _ticket_of(run)) is None:
        return
    counters = services.store.counters
    leave_place(services, ticket.group, run.id)
    if not run.cloned:  # No agent ran.
        counters.give_back(hourly_counter(ticket), run.id)
    if run.cost_usd and not run.has_measured_cost:  # What is measured is counted as it is spent.
        counters.spend(spend_counter(run.launched), run.id, run.cost_usd)
