"""Which runs count, and what they add up to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from bellpull.catalog.check_flow import CHECK_FLOW
from bellpull.catalog.flows import CUSTOM_REFERENCE
from bellpull.store.records import Run


@dataclass
class Spending:
    runs: int = 0
    seconds: float = 0
    cost_usd: float = 0
    runs_without_cost: int = 0
    input_tokens: int = 0
    output_tokens: int = 0
    unpriced_tokens: int = 0

    def add(self, run: Run, seconds: float) -> None:
        self.runs += 1
        self.seconds += seconds
        self.cost_usd += run.cost_usd or 0
        self.runs_without_cost += run.cost_usd is None
        for use in run.metered.models.values() if run.metered else ():
            self.input_tokens += use.input_tokens
            self.output_tokens += use.output_tokens
            if use.cost_usd is None:
                self.unpriced_tokens += use.input_tokens + use.output_tokens

    def sums(self, more_places: int = 0) -> dict[str, Any]:
        return {
            "runs": self.runs,
            "minutes": round(self.seconds / 60, 1 + more_places),
            **self.cost(more_places),
            "input_tokens": self.input_tokens,
            "output_tokens": self.output_tokens,
            "unpriced_tokens": self.unpriced_tokens,
        }

    def cost(self, more_places: int = 0) -> dict[str, Any]:
        return {
            "cost_usd": round(self.cost_usd, 4 + more_places),
            "runs_without_cost": self.runs_without_cost,
        }


def counted_runs(runs: Iterable[Run], now: float) -> Iterator[tuple[Run, float]]:
    """Yield each run whose job began, with the job's seconds."""
    for run in runs:
        if (seconds := run.job_seconds(now)) is not None and not _is_free_check(run):
            yield run, seconds


def own_flow(run: Run) -> str | None:
    """Return the name of the run's flow, if that is one of the team's own."""
    return run.launched.flow_config_id if run.launched.workflow_definition == CUSTOM_REFERENCE else None


def _is_free_check(run: Run) -> bool:
    """Return whether the run is a live check that spent nothing on the model.

    What a live check has spent on the model is real money, and shows under a feature of its own.
    """
    return run.launched.feature_id == CHECK_FLOW.flow.feature_id and not (run.metered or run.cost_usd)
