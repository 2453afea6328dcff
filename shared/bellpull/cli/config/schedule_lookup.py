"""Looks up in GitLab the owners and projects that schedules name."""

from collections.abc import Collection, Iterator, Mapping
from itertools import count

from bellpull.catalog.config import MAX_SCHEDULED_PROJECTS, Config, Schedule, Scope
from bellpull.catalog.config.schedules import group_of
from bellpull.catalog.problems import Finding, quoted
from bellpull.catalog.view import WholeConfig
from bellpull.cli.config.lookup import CHECK_PATH, listed_paths
from bellpull.cli.config.schedule_checks import TOO_MANY, is_enabled
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Project


def owners_that_are_bots(config: Config, user_ids: Mapping[str, int], gitlab: GitLab) -> Iterator[Finding]:
    owners = {schedule.user for schedule in config.schedules.values()} & user_ids.keys()
    bots = {name for name in owners if (profile := gitlab.user(user_ids[name])) and profile.bot}
    for name, schedule in config.schedules.items():
        if schedule.user in bots:
            message = f"{quoted(schedule.user)} is a bot. Name the person whose rights the runs have."
            yield ("schedules", name, "user"), message


def wrong_projects(config: Config | WholeConfig, names: Collection[str], gitlab: GitLab) -> Iterator[Finding]:
    """Yield what GitLab does not show of these schedules' projects, and each schedule with too many."""
    for name in names:
        schedule, at = config.schedules[name], ("schedules", name, "projects")
        paths = {entry for entry in schedule.projects if not group_of(entry)}
        listed = listed_paths(sorted(paths), gitlab)
        for index, entry in enumerate(schedule.projects):
            if group := group_of(entry):
                if gitlab.group_id(group) is None:
                    yield (*at, index), f"GitLab shows no group {quoted(group)}. {CHECK_PATH}"
                paths.update(
                    each.path.lower() for each in projects_in(group, schedule, config.scopes, gitlab)
                )
            elif entry not in listed and (problem := _project_problem(entry, gitlab)):
                yield (*at, index), problem
        if len(paths) > MAX_SCHEDULED_PROJECTS:
            yield at, TOO_MANY


def projects_in(group: str, schedule: Schedule, scopes: Mapping[str, Scope], gitlab: GitLab) -> list[Project]:
    """Return the projects that `GROUP/*` stands for. The list ends once it is too long for a schedule."""
    found: list[Project] = []
    with suppress_refusal(404):
        for page in count(1):
            projects, has_more = gitlab.group_projects(group, page=page, per_page=100)
            found += [
                project
                for project in projects
                if not (project.is_archived or project.is_deleted or project.is_workspace)
                and is_enabled(scopes, schedule.flow, project.path)
            ]
            if not has_more or len(found) > MAX_SCHEDULED_PROJECTS:
                break
    return found


def _project_problem(path: str, gitlab: GitLab) -> str | None:
    project = gitlab.project(path)
    if project is None and gitlab.group_id(path) is not None:
        return f"{quoted(path)} is a group. Write {quoted(f'{path}/*')} for its projects."
    if project is None or project.is_deleted:
        return f"GitLab shows no project {quoted(path)}. {CHECK_PATH}"
    if project.path.lower() != path:
        return f"{quoted(path)} has moved. Write {quoted(project.path)}."
    return None
