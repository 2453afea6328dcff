"""`bellpull runs list`."""

import time
from contextlib import closing
from enum import StrEnum
from itertools import islice
from typing import Annotated, Any

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.output import dollars, progress, show_table
from bellpull.cli.runs.description import summary
from bellpull.step_notes import duration
from bellpull.store.records import Run

_LEGEND = {
    "~": "~ the agent's own figure, or partly estimated",
    "+": "+ at least: some tokens have no price",
    "?": "? not known",
}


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
        str | None, typer.Option(help="Only runs of the flow with this id, such as duo_developer.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, help="How far back to look.")] = 7,
    limit: Annotated[int, typer.Option(min=1, help="The most runs to list.")] = 50,
) -> None:
    """List runs, the newest first."""
    now = time.time()
    stored = options.stack.store.runs.since(now - days * 86_400)
    runs = progress(stored, "Reading runs")
    filters = {"status": status, "user": user and user.lstrip("@"), "feature_id": feature_id}
    wanted = {key: value.lower() for key, value in filters.items() if value}

    def matches(row: dict[str, Any]) -> bool:
        if project and not f"{row['project']}/".lower().startswith(f"{project.strip('/').lower()}/"):
            return False
        return all(str(row[key]).lower() == value for key, value in wanted.items())

    with closing(runs):
        found = list(islice((run for run in runs if matches(summary(run))), limit))
    more = _figures if options.as_json else _cells
    shown = [summary(run) | more(run, now) for run in found]
    show_table(shown, as_json=options.as_json, when_empty=f"No run of the last {days} days matches.")
    marks = "".join(row.get("cost", "") for row in shown)
    if notes := [meaning for mark, meaning in _LEGEND.items() if mark in marks]:
        typer.echo("\n".join(["", *notes]))


def _figures(run: Run, now: float) -> dict[str, Any]:
    seconds, uses = run.job_seconds(now), run.metered.models.values() if run.metered else ()
    is_measured = run.has_measured_cost
    return {
        "seconds": seconds and round(seconds, 1),
        "cost_usd": run.cost_usd,
        "cost_is_estimate": run.cost_usd is not None
        and (not is_measured or any(use.estimated_calls for use in uses)),
        "cost_is_partial": is_measured and any(use.cost_usd is None for use in uses),
    }


def _cells(run: Run, now: float) -> dict[str, Any]:
    figures = _figures(run, now)
    if figures["seconds"] is None:
        return {"time": "", "cost": ""}
    before, after = "~" * figures["cost_is_estimate"], "+" * figures["cost_is_partial"]
    # An agent that does not know its model's price reports 0.
    is_unknown = run.cost_usd is None or (run.cost_usd == 0 and (before or after))
    cost = "?" if is_unknown else f"{before}{dollars(figures['cost_usd'])}{after}"
    return {"time": duration(figures["seconds"]), "cost": cost}
