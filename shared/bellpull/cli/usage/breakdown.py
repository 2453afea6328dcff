"""The same runs as in the ledger, summed by project, user, flow or day."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from enum import StrEnum
from typing import Any

from bellpull.cli.usage.spending import Spending, counted_runs, own_flow
from bellpull.store.records import Run

_MORE_PLACES = 2  # So that thousands of small rows still add up to the total.


class SumBy(StrEnum):
    PROJECT = "project"
    USER = "user"
    FLOW = "flow"
    DAY = "day"


class Breakdown:
    """`runs` come newest first, so a project or user that was renamed has one row, under its newest name."""

    def __init__(self, runs: Iterable[Run], now: float, by: SumBy) -> None:
        self.by, self.total = by, Spending()
        self._parts: dict[object, Spending] = defaultdict(Spending)
        self._names: dict[object, str] = {}
        for run, seconds in counted_runs(runs, now):
            key, name = _key_and_name(run, by)
            self._names.setdefault(key, name)
            self._parts[key].add(run, seconds)
            self.total.add(run, seconds)

    @property
    def columns(self) -> list[str]:
        return [self.by.value, *self.total.sums()]

    def rows(self) -> list[dict[str, Any]]:
        """Return the costliest first, or the days in order, with the empty ones between them."""
        if self.by is SumBy.DAY:
            parts = [(day, self._parts[day]) for day in _every_day(sorted(self._names.values()))]
        else:
            parts = [(name, self._parts[key]) for key, name in self._names.items()]
            parts.sort(key=lambda part: (-part[1].cost_usd, -part[1].runs, part[0]))
        return [{self.by.value: name, **spent.sums(_MORE_PLACES)} for name, spent in parts]


def _key_and_name(run: Run, by: SumBy) -> tuple[object, str]:
    launch = run.launched
    if by is SumBy.PROJECT:
        return launch.project.id, launch.project.path
    if by is SumBy.USER:
        return launch.user.id, launch.user.username
    if by is SumBy.FLOW:
        name = own_flow(run) or launch.workflow_definition
    else:
        name = datetime.fromtimestamp(run.created_at, UTC).date().isoformat()
    return name, name


def _every_day(days: list[str]) -> list[str]:
    if not days:
        return []
    first, last = date.fromisoformat(days[0]), date.fromisoformat(days[-1])
    return [(first + timedelta(number)).isoformat() for number in range((last - first).days + 1)]
