"""Recommends a network limit for the runs that nobody watches."""

from collections.abc import Iterator

from bellpull.catalog.config.schedules import group_of
from bellpull.catalog.view import WholeConfig
from bellpull.cli.doctor.finding import CheckResult, fine
from bellpull.cli.stack import Stack

_MOST_NAMED = 3


def unwatched_runs_are_limited(stack: Stack) -> Iterator[CheckResult]:
    config = stack.configuration()
    work = list(_unwatched_work(config))
    # `unlimited` is a choice, which needs no reminder.
    unset = [f"{what} in {path}" for what, path in work if config.at(path).environment.network is None]
    if unset:
        more = f" and {len(unset) - _MOST_NAMED:,} more" if unset[_MOST_NAMED:] else ""
        yield CheckResult(
            "warn",
            f"With nobody watching, an agent can send what it reads to any host: "
            f"{', '.join(unset[:_MOST_NAMED])}{more}.",
            "If `bellpull doctor --live` finds that the runner can enforce a limit, add "
            "`environment: {network: {allow: [pypi, npm]}}` there, with the hosts that the work needs. "
            "`network: unlimited` ends this warning.",
        )
    elif work:
        yield fine("`network` is set wherever triage or a schedule runs.")


def _unwatched_work(config: WholeConfig) -> Iterator[tuple[str, str]]:
    """Yield a description and the path of each group or project with triage or a schedule."""
    for path in config.scopes:
        if any("issue_opened" in each.events for each in config.at(path).enabled_flows()):
            yield "triage", path
    for name, schedule in config.schedules.items():
        for entry in schedule.projects:
            yield f"the schedule {name}", group_of(entry) or entry
