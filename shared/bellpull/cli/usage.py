"""`bellpull usage`: runs, minutes and cost by feature."""

import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.output import progress, show_table
from bellpull.store.records import ModelUse, Run


def sums(stored: Iterable[Run], now: float) -> list[dict[str, Any]]:
    """Only runs whose job began count. Their minutes go from the job's claim to the outcome."""
    by_feature: dict[str, list[tuple[float, Run]]] = defaultdict(list)
    for run in stored:
        if run.job:
            by_feature[run.launched.feature_id].append(((run.settled_at or now) - run.job.claimed_at, run))
    return [
        {
            "feature_id": feature_id,
            "runs": len(runs),
            "minutes": round(sum(seconds for seconds, _ in runs) / 60, 1),
            "cost_usd": round(sum(run.cost_usd or 0 for _, run in runs), 4),
            "runs_without_cost": sum(run.cost_usd is None for _, run in runs),
            **_tokens([use for _, run in runs if run.metered for use in run.metered.models.values()]),
        }
        for feature_id, runs in sorted(by_feature.items())
    ]


def _tokens(uses: list[ModelUse]) -> dict[str, int]:
    return {
        "input_tokens": sum(use.input_tokens for use in uses),
        "output_tokens": sum(use.output_tokens for use in uses),
        "unpriced_tokens": sum(use.input_tokens + use.output_tokens for use in uses if use.cost_usd is None),
    }


def usage(
    options: StackOptions, days: Annotated[int, typer.Option(min=1, max=90, help="How far back to sum.")] = 30
) -> None:
    """Sum runs, minutes, tokens and cost, by feature_id."""
    now = time.time()
    runs = options.stack.store.runs.since(now - days * 86_400)
    show_table(
        sums(progress(runs, "Reading runs"), now),
        as_json=options.as_json,
        when_empty=f"Nothing ran in the last {days} days.",
    )
