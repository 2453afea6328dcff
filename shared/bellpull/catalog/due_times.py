"""When a schedule is due. All times are seconds since the epoch. Import this module at first use."""

from collections.abc import Iterator
from datetime import datetime
from itertools import islice, takewhile
from typing import Protocol
from zoneinfo import ZoneInfo

from cronsim import CronSim

_DAY = 24 * 60 * 60


class Timed(Protocol):
    """A schedule, or its entry in the index."""

    @property
    def cron(self) -> str: ...
    @property
    def timezone(self) -> str: ...


def next_times(schedule: Timed, after: float, count: int = 3) -> list[int]:
    """Return the first due times that are later than a time."""
    return list(islice(_after(schedule, after), count))


def latest_time(schedule: Timed, now: float) -> int | None:
    """Return the last due time that is not later than now."""
    # Going backwards skips a turn in the hour that autumn repeats. So it only finds where to start from.
    earlier = next(CronSim(schedule.cron, _local(schedule, now - _DAY), reverse=True), None)
    start = earlier.timestamp() - 1 if earlier else now - _DAY
    return max(takewhile(lambda due: due <= now, _after(schedule, start)), default=None)


def shown(schedule: Timed, due: float) -> str:
    """Format a time in the schedule's zone, such as `Mon 2026-03-02 06:00 CET`."""
    return f"{_local(schedule, due):%a %Y-%m-%d %H:%M %Z}"


def shown_next(schedule: Timed, after: float) -> list[str]:
    return [shown(schedule, due) for due in next_times(schedule, after)]


def _after(schedule: Timed, after: float) -> Iterator[int]:
    for moment in CronSim(schedule.cron, _local(schedule, after)):
        if (due := int(moment.timestamp())) > after:
            yield due
            after = due


def _local(schedule: Timed, moment: float) -> datetime:
    return datetime.fromtimestamp(moment, ZoneInfo(schedule.timezone))
