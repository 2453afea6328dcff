"""When a schedule is due, above all where the clocks change."""

from datetime import UTC, datetime

import pytest

from bellpull.catalog.due_times import latest_time, next_times, shown
from bellpull.catalog.index import Timing

SPRING = int(datetime(2027, 3, 27, tzinfo=UTC).timestamp())
AUTUMN = int(datetime(2027, 10, 30, tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (SPRING, ["02:30 CET", "03:00 CEST", "02:30 CEST"]),
        (AUTUMN, ["02:30 CEST", "02:30 CEST", "02:30 CET"]),
    ],
)
def test_a_time_that_is_skipped_or_repeated_is_due_once_that_day(start, expected):
    daily = Timing(cron="30 2 * * *", timezone="Europe/Berlin")
    assert [shown(daily, due).split(" ", 2)[2] for due in next_times(daily, start)] == expected


@pytest.mark.parametrize("cron", ["30 2 * * *", "0 * * * *", "0 2,3 * * *", "0 6 * * 0"])
@pytest.mark.parametrize("start", [SPRING, AUTUMN])
def test_the_latest_time_is_always_the_last_of_those_that_were_announced(cron, start):
    timing = Timing(cron=cron, timezone="Europe/Berlin")
    announced = next_times(timing, start - 8 * 86_400, 300)
    for now in (start + step * 1_800 + off for step in range(44, 104) for off in (-1, 0, 0.5)):
        assert latest_time(timing, now) == max(due for due in announced if due <= now)
