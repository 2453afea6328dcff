"""A run's row. Every change to it is one conditional write."""

import heapq
import json
import secrets
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import islice
from operator import and_
from typing import Any, Literal, Unpack

from pydantic_core import to_json
from pynamodb.attributes import (
    BooleanAttribute,
    ListAttribute,
    MapAttribute,
    NumberAttribute,
    UnicodeAttribute,
)
from pynamodb.expressions.condition import Condition, size
from pynamodb.expressions.update import Action
from pynamodb.indexes import GlobalSecondaryIndex, KeysOnlyProjection

from bellpull.domain import Clock
from bellpull.store.records import Outcome, Publication, Run, RunFields
from bellpull.store.table import RETENTION, ConditionFailed, Row, Table, get, is_written, table_faults

# Longer than any function's timeout, so the holder of an expired lease is dead.
LEASE_SECONDS = 90
MAX_TIMELINE = 60
_MAX_EVENT_CHARACTERS = 400
_SHARDS = 4
_SK = "run"
_Fact = Literal[
    "naming", "outcome", "job", "cloned", "object_parts", "objects_refusal", "change_parts", "review_parts"
]
"""The fields that are written once, by whoever comes first."""


class _DueIndex(GlobalSecondaryIndex["_RunRow"]):
    """Open runs only, by the time at which the reconciler should look at them."""

    class Meta:
        index_name = "due"
        projection = KeysOnlyProjection()

    due_shard = UnicodeAttribute(hash_key=True)
    due_at = NumberAttribute(range_key=True)


class _RecentIndex(GlobalSecondaryIndex["_RunRow"]):
    """Every run, by age, for the command."""

    class Meta:
        index_name = "recent"
        projection = KeysOnlyProjection()

    recent_shard = UnicodeAttribute(hash_key=True)
    created_at = NumberAttribute(range_key=True)


class _RunRow(Row):
    # One JSON text for each field of `Run`, so that writers of different fields do not collide.
    fields: MapAttribute[str, Any] = MapAttribute()
    timeline: ListAttribute[Any] = ListAttribute()
    tries = NumberAttribute()
    ending_tries = NumberAttribute(null=True)
    # The pause after a passing fault. The start's pause does not hold up the ending.
    start_paused_until = NumberAttribute(null=True)
    ending_paused_until = NumberAttribute(null=True)
    # True from when the lease is taken until it is given back with nothing left undone.
    in_doubt = BooleanAttribute(null=True)
    may_have_posted = BooleanAttribute(null=True)
    lease_owner = UnicodeAttribute(null=True)
    lease_until = NumberAttribute(null=True)
    due_shard = UnicodeAttribute(null=True)
    due_at = NumberAttribute(null=True)
    recent_shard = UnicodeAttribute(null=True)
    created_at = NumberAttribute()
    due = _DueIndex()
    recent = _RecentIndex()


_R = _RunRow


class LeaseLost(Exception):
    """Somebody else has taken the run over."""


def run_key(run_id: str) -> str:
    return f"RUN#{run_id}"


def _shard(run_id: str) -> str:
    return str(zlib.crc32(run_id.encode()) % _SHARDS)


def _json(value: object) -> str:
    return to_json(value).decode()


def _run(row: _RunRow) -> Run:
    fields = {name: json.loads(text) for name, text in row.fields.as_dict().items()}
    timeline = [entry.split(" ", 1) for entry in row.timeline]
    counted = {"tries": row.tries, "ending_tries": row.ending_tries or 0}
    return Run.model_validate(
        fields | counted | {"may_have_posted": bool(row.may_have_posted), "timeline": timeline}
    )


class Runs:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._rows = table.bind(_RunRow)
        self._clock = clock

    def get(self, run_id: str) -> Run | None:
        row = get(self._rows, run_key(run_id), _SK)
        return _run(row) if row else None

    def claim(self, run: Run) -> "Lease | None":
        """Create the row, or take over a dead attempt at it. `None` means a duplicate."""
        row = self._new_row(run)
        owner = row.lease_owner = secrets.token_hex(8)
        row.lease_until, row.tries, row.in_doubt = row.due_at, 1, True
        # The SDK repeats a put whose answer was lost, and must not then meet its own row.
        if is_written(lambda: row.save(condition=_R.pk.does_not_exist() | (_R.lease_owner == owner))):
            return Lease(self, owner, _run(row))
        return self._take(run.id, _R.lease_until <= self._clock(), _R.tries)

    def enrol(self, run: Run) -> None:
        """Create the row unless it is there, and leave the work to whoever takes its lease."""
        with suppress(ConditionFailed), table_faults():
            self._new_row(run).save(condition=_R.pk.does_not_exist())

    def _new_row(self, run: Run) -> _RunRow:
        now = run.created_at
        return self._rows(
            run_key(run.id),
            _SK,
            fields={name: _json(getattr(run, name)) for name in run.model_fields_set},
            timeline=[f"{now:.3f} received" + (f" as a retry of {run.retry_of}" if run.retry_of else "")],
            tries=0,
            in_doubt=False,
            due_shard=_shard(run.id),
            due_at=now + LEASE_SECONDS,
            recent_shard=_shard(run.id),
            created_at=now,
            expires_at=int(now + RETENTION),
        )

    def lease(self, run: Run) -> "Lease | None":
        """Take an open run that nobody is working on, and count a try at its start or at its ending."""
        is_free = self._has_passed(_R.lease_until) & self._has_passed(_R.ending_paused_until)
        if run.outcome:
            return self._take(run.id, is_free, _R.ending_tries)
        return self._take(run.id, is_free & self._has_passed(_R.start_paused_until), _R.tries)

    def _has_passed(self, moment: NumberAttribute) -> Condition:
        has_passed: Condition = moment.does_not_exist() | (moment <= self._clock())
        return has_passed

    def _take(self, run_id: str, is_free: Condition, tries: NumberAttribute) -> "Lease | None":
        owner, until = secrets.token_hex(8), self._clock() + LEASE_SECONDS
        actions: list[Action] = [
            _R.lease_owner.set(owner),
            _R.lease_until.set(until),
            _R.due_at.set(until),
            tries.add(1),
            # A row that an earlier release wrote has no `in_doubt`, and so is in doubt.
            _R.may_have_posted.set(_R.in_doubt | True),
            _R.in_doubt.set(True),
        ]
        try:
            row = self._update(run_id, _R.due_at.exists() & (is_free | (_R.lease_owner == owner)), actions)
        except ConditionFailed:
            return None
        return Lease(self, owner, _run(row))

    def record(
        self, run_id: str, event: str | None, *, unless: tuple[_Fact, ...] = (), **fields: Unpack[RunFields]
    ) -> Run | None:
        """Set fields without a lease. `None` if the run is unknown or has a field named in `unless`."""
        condition = reduce(and_, (_R.fields[name].does_not_exist() for name in unless), _R.pk.exists())
        try:
            return _run(self._update(run_id, condition, self._changes(event, fields)))
        except ConditionFailed:
            return None

    def settle(
        self,
        run_id: str,
        outcome: Outcome,
        cost_usd: float | None = None,
        publication: Publication | None = None,
    ) -> Run | None:
        """Record the outcome unless there is one, and return the run with the one that stands."""
        fields: RunFields = {"outcome": outcome, "settled_at": self._clock(), "publication": publication}
        if cost_usd is not None:  # Otherwise a measured cost would be lost.
            fields["cost_usd"] = cost_usd
        settled = self.record(run_id, outcome.reason or "succeeded", unless=("outcome",), **fields)
        return settled or self.get(run_id)

    def reopen(self, run_id: str, **fields: Unpack[RunFields]) -> None:
        """Open a closed run again, as one whose ending may already have been posted."""
        actions: list[Action] = [
            *self._changes("sent again", {**fields, "undelivered": None, "closed_at": None, "outage": None}),
            _R.due_shard.set(_shard(run_id)),
            _R.due_at.set(self._clock()),
            _R.ending_tries.set(0),
        ]
        with suppress(ConditionFailed):
            self._update(run_id, _R.pk.exists() & _R.due_at.does_not_exist(), actions)

    def due(self) -> Iterator[tuple[str, float]]:
        """Each open run whose time to be looked at has come, with that time. The longest due come first."""
        with table_faults():
            shards = (self._rows.due.query(str(n), _R.due_at <= self._clock()) for n in range(_SHARDS))
            for row in heapq.merge(*shards, key=lambda row: row.due_at):
                yield row.pk.removeprefix(run_key("")), row.due_at

    def since(self, start: float) -> Iterator[Run]:
        """Newest first, read as they are asked for."""
        with table_faults():
            shards = (
                self._rows.recent.query(str(shard), _R.created_at >= start, scan_index_forward=False)
                for shard in range(_SHARDS)
            )
            keys = ((row.pk, _SK) for row in heapq.merge(*shards, key=lambda row: -row.created_at))
            while batch := list(islice(keys, 50)):
                yield from map(_run, sorted(self._rows.batch_get(batch), key=lambda row: -row.created_at))

    def _changes(self, event: str | None, fields: RunFields) -> list[Action]:
        actions: list[Action] = [_R.fields[name].set(_json(value)) for name, value in fields.items()]
        if event:
            entry = f"{self._clock():.3f} {event[:_MAX_EVENT_CHARACTERS]}"
            actions.append(_R.timeline.set(_R.timeline.append([entry])))
        return actions

    def _update(self, run_id: str, condition: Condition, actions: list[Action]) -> _RunRow:
        row = self._rows(run_key(run_id), _SK)
        with table_faults():
            row.update(actions, condition=condition)
        if len(row.timeline) > MAX_TIMELINE:
            self.shorten_timeline(_run(row))
        return row

    def shorten_timeline(self, run: Run) -> None:
        """Keep its start and its end. A row that reached the table's limit would take no more writes."""
        entries = [f"{at:.3f} {event}" for at, event in run.timeline]
        if len(entries) <= MAX_TIMELINE:
            return
        kept = MAX_TIMELINE // 3
        gap = f"{run.timeline[kept][0]:.3f} some steps are left out"
        shortened = _R.timeline.set([*entries[:kept], gap, *entries[-kept:]])
        with suppress(ConditionFailed), table_faults():
            self._rows(run_key(run.id), _SK).update([shortened], condition=size(_R.timeline) == len(entries))


class Lease:
    """The sole right to act on a run and to post in its thread, for a short time."""

    def __init__(self, runs: Runs, owner: str, run: Run) -> None:
        self._runs, self._owner = runs, owner
        self.run = run
        """The row as it stood after this lease's last write."""
        self.is_held = True

    def record(self, event: str | None, **fields: Unpack[RunFields]) -> None:
        self._write(event, fields)

    def record_step(self, event: str, **fields: Unpack[RunFields]) -> None:
        """Record that a step of the ending is over. This try is the first of the next step."""
        self._write(event, fields, _R.ending_tries.set(1))

    def settle(self, outcome: Outcome) -> None:
        self.run = self._runs.settle(self.run.id, outcome) or self.run

    def release(self, due_in: float, event: str | None = None, **fields: Unpack[RunFields]) -> None:
        """Give the lease back with nothing left undone."""
        due = _R.due_at.set(self._runs._clock() + due_in)
        if self.run.outage:
            fields["outage"] = None
        self._give_back(event, fields, due, _R.tries.set(0), _R.in_doubt.set(False))

    def postpone(
        self,
        seconds: float,
        event: str | None,
        *,
        is_ending: bool,
        is_counted: bool = True,
        **fields: Unpack[RunFields],
    ) -> None:
        """Give the lease back after a fault. No duplicate can take it before the pause is over."""
        until = self._runs._clock() + seconds
        pause = _R.ending_paused_until if is_ending else _R.start_paused_until
        actions: list[Action] = [pause.set(until), _R.due_at.set(until)]
        if not is_counted:
            used = self.run.ending_tries if is_ending else self.run.tries
            actions.append((_R.ending_tries if is_ending else _R.tries).set(max(used - 1, 0)))
        # The fault may be the lost answer of the write that closed the run.
        self._give_back(event, fields, *actions, only_if=_R.due_at.exists())

    def close(self, event: str, **fields: Unpack[RunFields]) -> None:
        """Take the run out of the due index, for good."""
        fields["closed_at"] = self._runs._clock()
        self._give_back(event, fields, _R.due_shard.remove(), _R.due_at.remove())

    def _give_back(
        self, event: str | None, fields: RunFields, *actions: Action, only_if: Condition | None = None
    ) -> None:
        self._write(event, fields, *actions, _R.lease_until.remove(), only_if=only_if)
        self.is_held = False

    def _write(
        self, event: str | None, fields: RunFields, *actions: Action, only_if: Condition | None = None
    ) -> None:
        changes = [*self._runs._changes(event, fields), *actions]
        try:
            row = self._runs._update(self.run.id, only_if & (_R.lease_owner == self._owner), changes)
        except ConditionFailed:
            raise LeaseLost from None
        self.run = _run(row)
