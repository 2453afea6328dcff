"""Checks that the configured groups and projects are still where the file says, and what they set.

`apply` checks only the entries that changed.
"""

from collections.abc import Iterator
from pathlib import PurePosixPath

from bellpull.catalog.index import is_unfinished, stored_index
from bellpull.cli.config.lookup import unknown_paths
from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.doctor.gitlab_checks import as_manager
from bellpull.cli.stack import Stack


def entries_are_in_place(stack: Stack) -> Iterator[CheckResult]:
    if is_unfinished(stack.store.config):
        yield CheckResult(
            "warn",
            "An `apply` is under way, or broke off, so projects may lack its changes.",
            "Run `bellpull apply` again.",
        )
        return
    config, gitlab = as_manager(stack)
    # The check of the manager has looked at the top-level groups.
    paths = [path for path in config.scopes if "/" in path]
    if not paths:
        return
    if (index := stored_index(stack.store.config)) is None:
        yield CheckResult(
            "warn",
            "An earlier release stored the configuration, so each project in it costs calls while idle.",
            "Run `bellpull apply` once. The file need not change.",
        )
        return
    groups = [path for path in index.groups if "/" in path]
    projects = sorted(set(paths).difference(groups))
    fix = "Correct or remove its entry in bellpull.yaml, and run `bellpull apply`."
    problems = [failure(message, fix) for _, message in unknown_paths(groups, projects, gitlab)]
    yield from problems or [fine(f"GitLab shows each configured subgroup and project: {len(paths):,}.")]


def threads_are_resolved(stack: Stack) -> Iterator[CheckResult]:
    """Recommend `resolve_threads` for each outermost entry that does not choose."""
    scopes = stack.configuration().scopes
    unset = [
        path
        for path, scope in scopes.items()
        if scope.resolve_threads is None and not any(str(up) in scopes for up in PurePosixPath(path).parents)
    ]
    if unset:
        more = f" and {len(unset) - 3:,} more" if len(unset) > 3 else ""
        yield CheckResult(
            "warn",
            f"In {', '.join(unset[:3])}{more}, each request leaves an open thread, which can block merging.",
            "Add `resolve_threads: true` there in bellpull.yaml, and run `bellpull apply`.",
        )
    else:
        yield fine("Every group and project has chosen whether answered threads are resolved.")
