"""Checks of `schedules` that need only the file."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from importlib.resources import files

from cronsim import CronSim, CronSimError

from bellpull.catalog.config import MAX_SCHEDULED_PROJECTS, Config, Scope
from bellpull.catalog.config.schedules import group_of
from bellpull.catalog.enablement import ancestry, nearest_enablements, scopes_at
from bellpull.catalog.flows import catalog
from bellpull.catalog.problems import Finding, closest, quoted, suggestion

TOO_MANY = f"This is more than {MAX_SCHEDULED_PROJECTS} projects. Split it into several schedules."
_FORM = 'Write minute, hour, day of the month, month and day of the week, such as "0 6 * * 1".'


def schedules_have_times(config: Config) -> Iterator[Finding]:
    for name, schedule in config.schedules.items():
        if problem := _cron_problem(schedule.cron):
            yield ("schedules", name, "cron"), f"{quoted(schedule.cron)} {problem}"
        if problem := _zone_problem(schedule.timezone):
            yield ("schedules", name, "timezone"), problem


def _cron_problem(cron: str) -> str | None:
    fields, now = cron.split(), datetime.now(UTC)
    if len(fields) != 5:
        return f"does not have five fields. {_FORM}"
    try:
        # The day and the month are tried apart, since cronsim takes 30 February for a wrong day.
        CronSim(" ".join([*fields[:3], "*", fields[4]]), now)
        minutes = CronSim(" ".join([*fields[:2], "*", *fields[3:]]), now).minutes
    except CronSimError as error:
        return f"is no cron expression: {str(error).lower()}. {_FORM}"
    if len(minutes) > 1:
        return "fires more than once in an hour. Give one minute in its first field, such as 0."
    try:
        next(CronSim(cron, now))
    except (CronSimError, StopIteration):
        return "never fires, since there is no such date."
    return None


def _zone_problem(zone: str) -> str | None:
    # The layer's own list. This machine may know other names, or ignore letter case.
    zones = files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()
    if zone in zones:
        return None
    cities = {name.rpartition("/")[2]: name for name in zones}
    match = cities[city] if (city := closest(zone, cities)) and "/" not in zone else closest(zone, zones)
    fix = f"Did you mean {quoted(match)}?" if match else "Write a name such as 'Europe/Berlin'."
    return f"There is no time zone {quoted(zone)}. {fix}"


def schedules_have_their_flows(config: Config) -> Iterator[Finding]:
    flows, scopes = catalog(config.flows), config.scopes
    for name, schedule in config.schedules.items():
        flow = schedule.flow
        if flow not in flows:
            yield ("schedules", name, "flow"), f"There is no flow {quoted(flow)}. {suggestion(flow, flows)}"
            continue
        for index, entry in enumerate(schedule.projects):
            group = group_of(entry)
            paths = [group, *(path for path in scopes if group in ancestry(path))] if group else [entry]
            if not any(is_enabled(scopes, flow, path) for path in paths):
                yield (
                    ("schedules", name, "projects", index),
                    f"{quoted(flow)} is not enabled for {quoted(entry)}. Add it under `flows` there.",
                )


def schedules_are_small_enough(config: Config) -> Iterator[Finding]:
    for name, schedule in config.schedules.items():
        if len(set(schedule.projects)) > MAX_SCHEDULED_PROJECTS:
            yield ("schedules", name, "projects"), TOO_MANY


def is_enabled(scopes: Mapping[str, Scope], flow: str, path: str) -> bool:
    return flow in nearest_enablements(scopes_at(scopes, path))
