"""`bellpull doctor`: check each link of the chain, and give the fix."""

import os
from collections.abc import Iterator
from typing import Annotated

import typer

from bellpull.cli.doctor import (
    alarm_checks,
    aws_checks,
    chat_checks,
    entry_checks,
    gitlab_checks,
    group_checks,
    model_checks,
    network_checks,
    project_checks,
    quota_checks,
    runner_checks,
    schedule_checks,
    sponsor_checks,
    surface_checks,
    todo_checks,
    workspace_rules,
)
from bellpull.cli.doctor.finding import CheckResult, failure
from bellpull.cli.doctor.live import check_live
from bellpull.cli.doctor.printing import CheckPrinter
from bellpull.cli.options import StackOptions
from bellpull.cli.stack import Stack
from bellpull.errors import BellpullError

_CHECKS = {
    "stack": aws_checks.stack_is_deployed,
    "secrets": aws_checks.secrets_are_stored,
    "edge": aws_checks.edge_answers,
    "configuration": aws_checks.configuration_is_applied,
    "settings": aws_checks.safer_settings_are_on,
    "variables": aws_checks.variables_are_withheld,
    "network": network_checks.unwatched_runs_are_limited,
    "threads": entry_checks.threads_are_resolved,
    "tokens": gitlab_checks.tokens_work,
    "manager": gitlab_checks.manager_maintains_groups,
    "entries": entry_checks.entries_are_in_place,
    "sponsors": sponsor_checks.sponsors_are_developers,
    "schedules": schedule_checks.schedules_run_everywhere,
    "hooks": gitlab_checks.hooks_deliver,
    "to-do lists": todo_checks.todo_lists_are_read,
    "workspace": gitlab_checks.workspace_is_current,
    "branch rules": workspace_rules.no_other_rule_opens_it,
    "push rules": workspace_rules.push_rules_let_the_job_in,
    "job token": gitlab_checks.job_token_is_confined,
    "runner": runner_checks.runner_takes_the_job,
    "access": group_checks.groups_let_jobs_in,
    "projects": project_checks.projects_take_changes,
    "model key": gitlab_checks.model_key_is_stored,
    "spending": model_checks.spending_limits_apply,
    "slack": surface_checks.slack_app_works,
    "teams": chat_checks.teams_app_works,
    "whatsapp": chat_checks.whatsapp_number_works,
    "webhook": surface_checks.clients_have_secrets,
    "lambda quota": quota_checks.lambda_has_room,
    "build quota": quota_checks.codebuild_has_room,
    "dead letters": aws_checks.no_dead_letters,
    "alarms": alarm_checks.nothing_needed_attention,
}
_PREREQUISITES = ("stack", "configuration")


def diagnose(stack: Stack, link: str | None = None) -> Iterator[tuple[str, CheckResult]]:
    checks = dict(_CHECKS)
    if link is not None:
        checks["note"] = lambda stack: surface_checks.note_has_a_run(stack, link)
    for name, check in checks.items():
        try:
            findings = list(check(stack))
        except BellpullError as error:
            may_follow_from_above = name not in (*_PREREQUISITES, "note")
            fix = "Mend what failed above, then run this again." if may_follow_from_above else ""
            findings = [failure(str(error), fix)]
        yield from ((name, finding) for finding in findings)
        if name in _PREREQUISITES and any(finding.status == "fail" for finding in findings):
            return


def doctor(
    options: StackOptions,
    link: Annotated[
        str | None, typer.Argument(help="The link to a GitLab note that got no reply, to be told why.")
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Instead, send one real request the whole way, in the workspace.")
    ] = False,
    with_model: Annotated[
        bool, typer.Option("--with-model", help="With --live: also run the agent, which calls the model.")
    ] = False,
    place: Annotated[
        str | None,
        typer.Option(
            "--for", metavar="PATH", help="With --live: try this group's or project's agent and image."
        ),
    ] = None,
    flow: Annotated[
        str | None, typer.Option("--flow", metavar="NAME", help="With --live: try this flow's agent.")
    ] = None,
) -> None:
    """Check everything that a request depends on. Exits with 1 if something is broken.

    Only an Owner can read a group's webhook and git protocols: set GITLAB_OWNER_TOKEN to check them too.
    """
    if live and link is not None:
        raise BellpullError("Give a note's link or --live, not both. To choose a project, use --for PATH.")
    if not live and (with_model or place is not None):
        raise BellpullError("--with-model and --for belong to --live. Add that.")
    if not live and flow is not None:
        raise BellpullError("--flow belongs to --live. Add that.")
    stack, printer = options.stack, CheckPrinter(as_json=options.as_json)
    if live:
        token = os.environ.get("GITLAB_OWNER_TOKEN")
        owner = stack.gitlab_with(token) if token else None
        check_live(stack, printer, place=place, with_model=with_model, owner=owner, flow=flow)
    else:
        for name, finding in diagnose(stack, link):
            printer.show(name, finding)
        printer.finish()
