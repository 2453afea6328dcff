"""The section on schedules."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints, TypeAdapter, ValidationError

from bellpull.catalog.config.values import MAX_SCRIPT_CHARACTERS, GroupPath, ProjectPath, Section, Username

MAX_SCHEDULED_PROJECTS = 500


def group_of(entry: str) -> str | None:
    """Return the group that an entry such as `acme/services/*` names, or `None` for a project's path."""
    return entry.removesuffix("/*") if entry.endswith("/*") else None


def _names_projects(entry: str) -> str:
    group = group_of(entry)
    try:
        TypeAdapter(ProjectPath if group is None else GroupPath).validate_python(group or entry)
    except ValidationError:
        raise ValueError("Write a project's full path, or a group's with `/*` after it") from None
    return entry.lower()


def _is_a_name(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", name):
        raise ValueError("Name a schedule with up to 64 small letters, digits, `-` and `_`")
    return name


ScheduleName = Annotated[str, AfterValidator(_is_a_name)]


class Schedule(Section):
    """Work that is done at set times, in one run for each project."""

    cron: str
    """When it runs: minute, hour, day of the month, month and day of the week. Hourly at most."""
    timezone: str = "UTC"
    """The time zone of `cron`, such as `Europe/Berlin`."""
    user: Username
    """Its owner: the GitLab user whose rights its runs have."""
    flow: str
    """The flow to run. It must be enabled in the projects."""
    projects: list[Annotated[str, AfterValidator(_names_projects)]] = Field(min_length=1)
    """Up to 500 projects, by full path. `GROUP/*` is all in a group and its subgroups that have the flow."""
    goal: Annotated[
        str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_SCRIPT_CHARACTERS)
    ]
    """What the agent is asked at each turn."""
