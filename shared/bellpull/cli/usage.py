"""`bellpull usage`: runs, minutes and cost by feature."""

import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.output import progress, show_table
from bellpull.store.records import Run


def sums(stored: Iterable[Run], now: float) -> list[dict[str, Any]]:
    """Only runs whose job began count. Their minutes go from the job's claim to the outcome."""
    by_feature: dict[str, list[tuple[float, float | None]]] = defaultdict(list)
    for run in stored:
        if run.job:
            seconds = (run.settled_at or now) - run.job.claimed_at
            by_feature[run.launched.feature_id].append((seconds, run.cost_usd))
    return [
        {
            "feature_id": feature_id,
            "runs": len(runs),
            "minutes": round(sum(seconds for seconds, _ in runs) / 60, 1),
            "cost_usd": round(sum(cost or 0 for _, cost in runs), 4),
            "runs_without_cost": sum(cost is None for _, cost in runs),
        }
        for feature_id, runs in sorted(by_feature.items())
    ]


def usage(
    options: StackOptions, days: Annotated[int, typer.Option(min=1, max=90, help="How far back to sum.")] = 30
) -> None:
    """Sum runs, minutes and the cost that agents reported, by feature_id."""
    now = time.time()
    runs = options.stack.store.runs.since(now - days * 86_400)
    show_table(
        sums(progress(runs, "Reading runs"), now),
        as_json=options.as_json,
        when_empty=f"Nothing ran in the last {days} days.",
    )
