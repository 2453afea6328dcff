"""Runs, summed by flow and by merge request."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bellpull.cli.usage.spending import Spending, counted_runs, own_flow
from bellpull.cli.usage.survey import MergeRequestKey, Survey
from bellpull.store.records import Run
from bellpull.surfaces.schedule.request import ADAPTER_KEY as SCHEDULE


@dataclass
class _FlowTally:
    spending: Spending = field(default_factory=Spending)
    opened: dict[MergeRequestKey, dict[str, str]] = field(default_factory=dict)
    """The `reference` and `url` of each merge request that the flow opened."""
    threads: set[tuple[MergeRequestKey, str]] = field(default_factory=set)
    listed: int = 0
    schedules: dict[str, Spending] = field(default_factory=lambda: defaultdict(Spending))
    """Each schedule's part of `spending`."""
    own_flows: dict[str, Spending] = field(default_factory=lambda: defaultdict(Spending))
    """The team's own flows share a `feature_id`, and each has its part here."""


class Ledger:
    """Sums runs by flow, by schedule and by merge request.

    Only runs whose job began count. Their minutes go from the job's claim to the outcome.
    """

    def __init__(self, runs: Iterable[Run], now: float) -> None:
        self._flows: dict[str, _FlowTally] = defaultdict(_FlowTally)
        self._spent_on: dict[MergeRequestKey, Spending] = defaultdict(Spending)
        # As dictionaries, to keep the runs' order: GitLab is asked about the newest first.
        self.opened: dict[MergeRequestKey, None] = {}
        self.reviewed: dict[MergeRequestKey, None] = {}
        for run, seconds in counted_runs(runs, now):
            self._add(run, seconds)

    def _add(self, run: Run, seconds: float) -> None:
        launch = run.launched
        flow = self._flows[launch.feature_id]
        flow.spending.add(run, seconds)
        if run.adapter_key == SCHEDULE:
            flow.schedules[run.request["schedule"]].add(run, seconds)
        if name := own_flow(run):
            flow.own_flows[name].add(run, seconds)
        if run.is_dry_run:
            return  # It has left nothing on a merge request.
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
                "schedules": _by_name(flow.schedules),
                **_findings(flow, survey),
                **self._merge_requests(flow, survey),
                "own_flows": _by_name(flow.own_flows),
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


def _by_name(parts: dict[str, Spending]) -> list[dict[str, Any]]:
    return [{"name": name, **spent.sums()} for name, spent in sorted(parts.items())]


def _findings(flow: _FlowTally, survey: Survey) -> dict[str, int]:
    return {
        "findings_posted": len(flow.threads),
        "findings_resolved": sum(thread in survey.resolved.get(key, ()) for key, thread in flow.threads),
        "findings_listed": flow.listed,
        "findings_unknown": sum(key not in survey.resolved for key, _ in flow.threads),
    }
