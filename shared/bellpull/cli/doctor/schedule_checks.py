"""Checks that each schedule still reaches its projects, and that its owner has the role there."""

from collections.abc import Iterator
from functools import cache

from bellpull.catalog.config import MAX_SCHEDULED_PROJECTS, Schedule
from bellpull.catalog.config.schedules import group_of
from bellpull.catalog.view import WholeConfig
from bellpull.cli.config.schedule_checks import TOO_MANY
from bellpull.cli.config.schedule_lookup import projects_in, wrong_projects
from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.doctor.gitlab_checks import as_manager
from bellpull.cli.stack import Stack
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import segment
from bellpull.domain import Role

_MOST_NAMED = 3


def schedules_run_everywhere(stack: Stack) -> Iterator[CheckResult]:
    yield from _projects_are_reached(stack)
    yield from _owners_have_the_role(stack)


def _projects_are_reached(stack: Stack) -> Iterator[CheckResult]:
    """Repeat what `apply` looked up, since projects are made, moved and deleted without it."""
    config, gitlab = as_manager(stack)
    for name in config.schedules:
        for _, problem in wrong_projects(config, [name], gitlab):
            if problem == TOO_MANY:
                yield failure(
                    f"The schedule {name} has over {MAX_SCHEDULED_PROJECTS} projects, "
                    "so each turn leaves out the last of them.",
                    "Split it into several schedules in bellpull.yaml, and run `bellpull apply`.",
                )
            else:
                yield failure(
                    f"The schedule {name} skips one of its `projects`. {problem}",
                    "Change or remove that entry in bellpull.yaml, and run `bellpull apply`.",
                )


def _owners_have_the_role(stack: Stack) -> Iterator[CheckResult]:
    config, gitlab = as_manager(stack)
    for name, schedule in config.schedules.items():
        if lacking := _lacking_role(config, schedule, gitlab):
            more = f" and {len(lacking) - _MOST_NAMED:,} more" if len(lacking) > _MOST_NAMED else ""
            yield failure(
                f"{schedule.user} owns the schedule {name}, but is no Developer of "
                f"{', '.join(lacking[:_MOST_NAMED])}{more}, so it does not run there.",
                "Give them the role. Or change its `user` in bellpull.yaml, and run `bellpull apply`.",
            )
        else:
            yield fine(f"{schedule.user} has the Developer role wherever the schedule {name} runs.")


def _lacking_role(config: WholeConfig, schedule: Schedule, gitlab: GitLab) -> list[str]:
    """Return the projects in which the owner is no Developer. A role in a group settles all in it."""
    owner = config.user(schedule.user)

    @cache
    def has_role(kind: str, path: str) -> bool:
        return gitlab.role_in(f"/{kind}/{segment(path)}", owner.id) >= Role.DEVELOPER

    paths: set[str] = set()
    for entry in schedule.projects:
        if has_role("groups", entry.rpartition("/")[0]):
            continue
        if group := group_of(entry):
            paths.update(each.path.lower() for each in projects_in(group, schedule, config.scopes, gitlab))
        else:
            paths.add(entry)
    return [path for path in sorted(paths) if not has_role("projects", path)]
