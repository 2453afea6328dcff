"""Changes to a run's row. Each is one conditional write."""

from contextlib import suppress
from functools import reduce
from operator import and_
from typing import Literal, Unpack

from pynamodb.expressions.condition import Condition, size
from pynamodb.expressions.update import Action

from bellpull.domain import Clock
from bellpull.store.job_steps import JobStep
from bellpull.store.publications import Publication
from bellpull.store.records import Outcome, Run, RunFields
from bellpull.store.run_row import RUN_SK, RunRow, field_text, run_key
from bellpull.store.table import ConditionFailed, Table, get, table_faults

MAX_TIMELINE = 60
_MAX_EVENT_CHARACTERS = 400
_Fact = Literal[
    "launch",
    "naming",
    "outcome",
    "job",
    "cloned",
    "object_parts",
    "objects_refusal",
    "change_parts",
    "review_parts",
]
"""The fields that are written once, by whoever comes first."""


class RunWriter:
    """Reads and writes one run, with no regard to its lease."""

    def __init__(self, table: Table, clock: Clock) -> None:
        self._rows = table.bind(RunRow)
        self.clock = clock

    def get(self, run_id: str) -> Run | None:
        row = get(self._rows, run_key(run_id), RUN_SK)
        return row.as_run() if row else None

    def record(
        self, run_id: str, event: str | None, *, unless: tuple[_Fact, ...] = (), **fields: Unpack[RunFields]
    ) -> Run | None:
        """Set fields without a lease. `None` if the run is unknown or has a field named in `unless`."""
        condition = reduce(
            and_, (RunRow.fields[name].does_not_exist() for name in unless), RunRow.pk.exists()
        )
        try:
            return self.update(run_id, condition, self.changes(event, fields)).as_run()
        except ConditionFailed:
            return None

    def settle(
        self,
        run_id: str,
        outcome: Outcome,
        cost_usd: float | None = None,
        publication: Publication | None = None,
        has_question: bool = False,
        action_parts: int = 0,
        job_steps: tuple[JobStep, ...] = (),
    ) -> Run | None:
        """Record the outcome unless there is one, and return the run with the one that stands."""
        fields: RunFields = {"outcome": outcome, "settled_at": self.clock(), "publication": publication}
        if has_question:
            fields["has_question"] = True
        if action_parts:
            fields["action_parts"] = action_parts
        if job_steps:
            fields["job_steps"] = job_steps
        if cost_usd is not None:  # Otherwise a measured cost would be lost.
            fields["cost_usd"] = cost_usd
        settled = self.record(run_id, outcome.reason or "succeeded", unless=("outcome",), **fields)
        return settled or self.get(run_id)

    def changes(self, event: str | None, fields: RunFields) -> list[Action]:
        actions: list[Action] = [RunRow.fields[name].set(field_text(value)) for name, value in fields.items()]
        if event:
            entry = f"{self.clock():.3f} {event[:_MAX_EVENT_CHARACTERS]}"
            actions.append(RunRow.timeline.set(RunRow.timeline.append([entry])))
        return actions

    def update(self, run_id: str, condition: Condition, actions: list[Action]) -> RunRow:
        row = self._rows(run_key(run_id), RUN_SK)
        with table_faults():
            row.update(actions, condition=condition)
        if len(row.timeline) > MAX_TIMELINE:
            self.shorten_timeline(row.as_run())
        return row

    def shorten_timeline(self, run: Run) -> None:
        """Cut the middle out of a long timeline. A row at the size limit would take no more writes."""
        entries = [f"{at:.3f} {event}" for at, event in run.timeline]
        if len(entries) <= MAX_TIMELINE:
            return
        kept = MAX_TIMELINE // 3
        gap = f"{run.timeline[kept][0]:.3f} some steps are left out"
        shortened = RunRow.timeline.set([*entries[:kept], gap, *entries[-kept:]])
        with suppress(ConditionFailed), table_faults():
            self._rows(run_key(run.id), RUN_SK).update(
                [shortened], condition=size(RunRow.timeline) == len(entries)
            )
