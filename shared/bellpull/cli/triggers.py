"""`bellpull sync` and `bellpull triggers`."""

import json
from collections.abc import Collection
from typing import Annotated, Any

import typer

from bellpull.catalog.enablement import ancestry
from bellpull.catalog.triggers import declared
from bellpull.cli.options import StackOptions
from bellpull.cli.output import show_table
from bellpull.cli.stack import Stack
from bellpull.clients.aws import MAX_BATCH
from bellpull.errors import BellpullError
from bellpull.trigger_table import OPT_IN

_MOST_NAMED = 10


def request_sync(stack: Stack, paths: Collection[str]) -> list[str]:
    """Queue a sync for each path that lies in none of the others."""
    wanted = set(paths)
    outermost = sorted(path for path in wanted if wanted.isdisjoint(ancestry(path)[1:]))
    messages = [{"kind": "sync", "path": path} for path in outermost]
    for start in range(0, len(messages), MAX_BATCH):
        stack.queue("TriggerQueue").send_batch(messages[start : start + MAX_BATCH])
    return outermost


def sync(
    options: StackOptions,
    path: Annotated[
        str | None, typer.Argument(help="A group or project. By default, all that are configured.")
    ] = None,
) -> None:
    """Bring projects' triggers, members and webhooks into line with the configuration."""
    stack = options.stack
    config = stack.configuration()
    if path:
        gitlab = stack.gitlab.acting_as(config.settings.manager_account)
        if gitlab.group_id(path) is None and gitlab.project(path) is None:
            raise BellpullError(f"The manager account sees no group or project {path}.")
    queued = request_sync(stack, [path.lower()] if path else config.roots)
    named = ", ".join(queued) if len(queued) <= _MOST_NAMED else f"{len(queued):,} groups and projects"
    summary = f"Syncing {named} in the background." if queued else "No group or project is configured."
    typer.echo(json.dumps({"queued": queued}) if options.as_json else summary)


def trigger_report(stack: Stack, path: str) -> list[dict[str, Any]]:
    config = stack.configuration()
    project = stack.gitlab.acting_as(config.settings.manager_account).project(path)
    if project is None:
        raise BellpullError(f"The manager account sees no project {path}. Give its full path.")
    wanted, stored = (
        declared(config.at(project.path), project.id),
        stack.store.triggers.of_project(project.id),
    )
    names = {number: name for name, number in config.settings.account_ids.items()}
    return [
        {
            "flow": row.flow,
            "account": names.get(row.account_id, str(row.account_id)),
            "event": row.event,
            "declared": row in wanted,
            "stored": row in stored,
            "effect": _effect(row.event, row in wanted, row in stored),
        }
        for row in dict.fromkeys([*wanted, *stored])
    ]


def _effect(event: str, is_declared: bool, is_stored: bool) -> str:
    if not is_declared:
        return "does not fire"
    if is_stored:
        return "fires"
    return "needs `bellpull sync`" if event in OPT_IN else "is created on first use"


def triggers(
    options: StackOptions, project: Annotated[str, typer.Argument(help="The project's full path.")]
) -> None:
    """Show the triggers that a project's flows declare, beside those that are stored."""
    rows = trigger_report(options.stack, project)
    show_table(rows, as_json=options.as_json, when_empty="No flow has a trigger in this project.")
