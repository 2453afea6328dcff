"""Limits on runs. They are taken just before the job is started."""

import sys
from datetime import UTC, datetime, timedelta

from bellpull.catalog.config import Limits
from bellpull.errors import FlowError, Reason
from bellpull.services import Services
from bellpull.store.launch import Launch
from bellpull.store.records import Run

EVERYTHING = "all"


def _began(launch: Launch) -> datetime:
    return datetime.fromtimestamp(launch.hour * 3600, UTC)


def hourly_counter(launch: Launch) -> str:
    """Return the name of the counter of a person's runs in this hour.

    Runs that start by themselves are counted apart, so that pushes use up nobody's requests.
    """
    name = f"hourly#{launch.project.group}#{launch.user.id}#{launch.hour}"
    return f"{name}#unasked" if launch.unasked else name


def running_counter(launch: Launch) -> str:
    return _running_in(launch.project.group)


def _running_in(group: str) -> str:
    return f"running#{group}"


def is_busy(services: Services, group: str, limits: Limits) -> bool:
    """Return whether the group is at its limit of concurrent runs, which lifts when a run ends."""
    return 0 < limits.concurrent_runs <= len(services.store.counters.held(_running_in(group)))


def spend_counter(launch: Launch) -> str:
    return f"spend#{launch.project.group}#{_began(launch):%Y-%m}"


def _month_is_spent(launch: Launch, limit: float) -> str:
    lifts = (_began(launch).replace(day=28) + timedelta(days=4)).replace(day=1)
    return f"{launch.project.group} has spent its monthly ${limit:,.2f}. That lifts on {lifts:%F}."


def room_to_spend(services: Services, run: Run) -> tuple[float, str | None]:
    """Return the dollars that a run may still spend and, if there are none, which limit it has reached."""
    launch, cost = run.launched, run.cost_usd or 0
    rooms = []
    if (limit := launch.spend_limit_usd) is not None:
        words = f"It has cost ${cost:,.2f}, and one run may spend ${limit:,.2f} (`spend_per_run_usd`)."
        rooms.append((limit - cost, words))
    if (limit := launch.monthly_limit_usd) is not None:
        spent = services.store.counters.spent(spend_counter(launch))
        rooms.append((limit - spent, _month_is_spent(launch, limit)))
    left, words = min(rooms, default=(sys.float_info.max, ""))
    return (left, None) if left > 0 else (0, words)


def take(services: Services, run: Run, limits: Limits) -> None:
    """Count the run against its limits, or raise `limit_reached`. The ending gives back what was taken."""
    launch, counters = run.launched, services.store.counters
    group, began = launch.project.group, _began(launch)
    if (pause := services.store.pauses.get(EVERYTHING)) and pause.paused:
        detail = f"An admin has paused all new runs, until they resume them. {pause.note}"
    elif counters.spent(spend_counter(launch)) >= limits.monthly_spend_usd:
        detail = _month_is_spent(launch, limits.monthly_spend_usd)
    elif not counters.take(running_counter(launch), run.id, limits.concurrent_runs):
        detail = (
            f"{group} may have {limits.concurrent_runs} concurrent runs. That lifts when one of them ends."
        )
    elif not counters.take(hourly_counter(launch), run.id, limits.runs_per_person_per_hour):
        lifts = began + timedelta(hours=1)
        most = limits.runs_per_person_per_hour
        rule = (
            f"What {launch.user.username} does may start {most} automatic runs per hour, apart from requests."
            if launch.unasked
            else f"You may start {most} runs per hour."
        )
        detail = f"{rule} That lifts at {lifts:%H:%M} UTC."
    else:
        return
    raise FlowError(Reason.LIMIT_REACHED, detail.strip())


def give_back(services: Services, run: Run) -> None:
    if (launch := run.launch) is None:
        return
    counters = services.store.counters
    counters.give_back(running_counter(launch), run.id)
    if not run.cloned:  # No agent ran.
        counters.give_back(hourly_counter(launch), run.id)
    if run.cost_usd and not run.has_measured_cost:  # What is measured is counted as it is spent.
        counters.spend(spend_counter(launch), run.id, run.cost_usd)
