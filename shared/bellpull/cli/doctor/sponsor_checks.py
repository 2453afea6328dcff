"""Checks that each sponsor still has rights to lend. Without them, events are dropped in silence."""

from collections.abc import Iterator

from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.doctor.gitlab_checks import as_manager
from bellpull.cli.stack import Stack
from bellpull.clients.gitlab.transport import segment
from bellpull.domain import Role


def sponsors_are_developers(stack: Stack) -> Iterator[CheckResult]:
    config, gitlab = as_manager(stack)
    sponsored: dict[tuple[str, str], list[str]] = {}
    for path, scope in config.scopes.items():
        for flow, entry in scope.flows.items():
            if entry.enabled and entry.sponsor:
                sponsored.setdefault((path, entry.sponsor.user), []).append(flow)
    problems = []
    for (path, name), flows in sponsored.items():
        project = gitlab.project(path) if "/" in path else None
        owner = f"/projects/{project.id}" if project else f"/groups/{segment(path)}"
        if gitlab.role_in(owner, config.user(name).id) < Role.DEVELOPER:
            problems.append(
                failure(
                    f"{name} sponsors {', '.join(flows)} in {path}, but is no Developer there. "
                    "Where they lack that role, what they sponsor starts nothing.",
                    "Give them the role, or name another sponsor in bellpull.yaml and run `bellpull apply`.",
                )
            )
    if sponsored:
        yield from problems or [fine("Each sponsor is at least a Developer.")]
