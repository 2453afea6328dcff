"""Runs, summed by flow and by merge request."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bellpull.catalog.check_flow import CHECK_FLOW
from bellpull.cli.usage.survey import MergeRequestKey, Survey
from bellpull.store.records import Run
from bellpull.surfaces.schedule.request import ADAPTER_KEY as SCHEDULE


@dataclass
class _Spending:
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

    def sums(self) -> dict[str, Any]:
        return {
            "runs": self.runs,
            "minutes": round(self.seconds / 60, 1),
            **self.cost(),
            "input_tokens": self.input_tokens,
            "output_tokens": self.output_tokens,
            "unpriced_tokens": self.unpriced_tokens,
        }

    def cost(self) -> dict[str, Any]:
        return {"cost_usd": round(self.cost_usd, 4), "runs_without_cost": self.runs_without_cost}


@dataclass
class _FlowTally:
    spending: _Spending = field(default_factory=_Spending)
    opened: dict[MergeRequestKey, dict[str, str]] = field(default_factory=dict)
    """The `reference` and `url` of each merge request that the flow opened."""
    threads: set[tuple[MergeRequestKey, str]] = field(default_factory=set)
    listed: int = 0
    schedules: dict[str, _Spending] = field(default_factory=lambda: defaultdict(_Spending))
    """Each schedule's part of `spending`."""


class Ledger:
    """Sums runs by flow, by schedule and by merge request.

    Only runs whose job began count. Their minutes go from the job's claim to the outcome.
    """

    def __init__(self, runs: Iterable[Run], now: float) -> None:
        self._flows: dict[str, _FlowTally] = defaultdict(_FlowTally)
        self._spent_on: dict[MergeRequestKey, _Spending] = defaultdict(_Spending)
        # As dictionaries, to keep the runs' order: GitLab is asked about the newest first.
        self.opened: dict[MergeRequestKey, None] = {}
        self.reviewed: dict[MergeRequestKey, None] = {}
        for run in runs:
            if run.job and not _is_free_check(run):
                self._add(run, (run.settled_at or now) - run.job.claimed_at)

    def _add(self, run: Run, seconds: float) -> None:
        launch = run.launched
        flow = self._flows[launch.feature_id]
        flow.spending.add(run, seconds)
        if run.adapter_key == SCHEDULE:
            flow.schedules[run.request["schedule"]].add(run, seconds)
        url = run.publication and run.publication.merge_request_url
        if iid := int(url.rpartition("/")[2]) if url else launch.checked_out_merge_request:
            key = MergeRequestKey(launch.project.id, iid)
            self._spent_on[key].add(run, seconds)
            if url and iid != launch.checked_out_merge_request:
                flow.opened[key] = {"reference": f"{launch.project.path}!{iid}", "url": url}
                self.opened[key] = None
        flow.listed += run.review.listed if run.review else 0
        if run.review and run.review.thread_ids and launch.merge_request_id:
            key = MergeRequestKey(launch.project.id, launch.merge_request_id)
            flow.threads.update((key, thread) for thread in run.review.thread_ids)
            self.reviewed[key] = None

    def rows(self, survey: Survey) -> list[dict[str, Any]]:
        return [
            {
                "feature_id": feature_id,
                **flow.spending.sums(),
                "schedules": [
                    {"name": name, **spent.sums()} for name, spent in sorted(flow.schedules.items())
                ],
                **_findings(flow, survey),
                **self._merge_requests(flow, survey),
            }
            for feature_id, flow in sorted(self._flows.items())
        ]

    def _merge_requests(self, flow: _FlowTally, survey: Survey) -> dict[str, Any]:
        states = Counter(survey.states.get(key) for key in flow.opened)
        merged = {key: self._spent_on[key] for key in flow.opened if survey.states.get(key) == "merged"}
        # A merge request with no price at all would pull the mean towards zero.
        costs = [spent.cost_usd for spent in merged.values() if spent.runs_without_cost < spent.runs]
        return {
            "merge_requests_opened": len(flow.opened),
            "merge_requests_merged": len(merged),
            "merge_requests_closed": states["closed"] + states["deleted"],
            "merge_requests_unknown": states[None],
            "cost_per_merged_usd": round(sum(costs) / len(costs), 4) if costs else None,
            "merged": [
                flow.opened[key]
                | {"runs": spent.runs, **spent.cost(), "unpriced_tokens": spent.unpriced_tokens}
                for key, spent in merged.items()
            ],
        }


def _is_free_check(run: Run) -> bool:
    """Return whether the run is a live check that spent nothing on the model.

    What a live check has spent on the model is real money, and shows under a feature of its own.
    """
    return run.launched.feature_id == CHECK_FLOW.flow.feature_id and not (run.metered or run.cost_usd)


def _findings(flow: _FlowTally, survey: Survey) -> dict[str, int]:
    return {
        "findings_posted": len(flow.threads),
        "findings_resolved": sum(thread in survey.resolved.get(key, ()) for key, thread in flow.threads),
        "findings_listed": flow.listed,
        "findings_unknown": sum(key not in survey.resolved for key, _ in flow.threads),
    }
