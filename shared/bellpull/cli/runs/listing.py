"""`bellpull runs list`."""

import time
from contextlib import closing
from enum import StrEnum
from itertools import islice
from typing import Annotated, Any

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.output import progress, show_table
from bellpull.cli.runs.description import summary


class Status(StrEnum):
    CREATED = "created"
    WAITING = "waiting"
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"
    STOPPED = "stopped"


def list_runs(
    options: StackOptions,
    status: Annotated[
        Status | None, typer.Option(metavar="STATUS", help=f"Only runs that are: {', '.join(Status)}.")
    ] = None,
    project: Annotated[str | None, typer.Option(help="Only runs in this project or group.")] = None,
    user: Annotated[str | None, typer.Option(help="Only runs that this GitLab user asked for.")] = None,
    feature_id: Annotated[
        str | None, typer.Option(help="Only runs of this feature, such as duo_developer.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, help="How far back to look.")] = 7,
    limit: Annotated[int, typer.Option(min=1, help="The most runs to list.")] = 50,
) -> None:
    """List runs, the newest first."""
    stored = options.stack.store.runs.since(time.time() - days * 86_400)
    runs = progress(stored, "Reading runs")
    filters = {"status": status, "user": user and user.lstrip("@"), "feature_id": feature_id}
    wanted = {key: value.lower() for key, value in filters.items() if value}

    def matches(row: dict[str, Any]) -> bool:
        if project and not f"{row['project']}/".lower().startswith(f"{project.strip('/').lower()}/"):
            return False
        return all(str(row[key]).lower() == value for key, value in wanted.items())

    with closing(runs):
        shown = list(islice(filter(matches, map(summary, runs)), limit))
    show_table(shown, as_json=options.as_json, when_empty=f"No run of the last {days} days matches.")
