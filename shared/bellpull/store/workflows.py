"""The workflow row. Every change to it is one conditional write."""

import heapq
import json
import secrets
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import islice
from operator import and_
from typing import Any

from pydantic_core import to_json
from pynamodb.attributes import ListAttribute, MapAttribute, NumberAttribute, UnicodeAttribute
from pynamodb.expressions.condition import Condition, size
from pynamodb.expressions.update import Action
from pynamodb.indexes import GlobalSecondaryIndex, KeysOnlyProjection

from bellpull.domain import Clock
from bellpull.store.records import Outcome, Workflow
from bellpull.store.table import RETENTION, ConditionFailed, Row, Table, get, table_faults

# Longer than any function's timeout, so the holder of an expired lease is dead.
LEASE_SECONDS = 90
MAX_TIMELINE = 60
_MAX_EVENT_CHARACTERS = 400
_SHARDS = 4
_SK = "run"


class _DueIndex(GlobalSecondaryIndex["_WorkflowRow"]):
    """Open workflows only, by the time at which the reconciler should look at them."""

    class Meta:
        index_name = "due"
        projection = KeysOnlyProjection()

    due_shard = UnicodeAttribute(hash_key=True)
    due_at = NumberAttribute(range_key=True)


class _RecentIndex(GlobalSecondaryIndex["_WorkflowRow"]):
    """Every workflow, by age, for the command."""

    class Meta:
        index_name = "recent"
        projection = KeysOnlyProjection()

    recent_shard = UnicodeAttribute(hash_key=True)
    created_at = NumberAttribute(range_key=True)


class _WorkflowRow(Row):
    # One JSON text for each field of `Workflow`, so that writers of different fields do not collide.
    fields: MapAttribute[str, Any] = MapAttribute()
    timeline: ListAttribute[Any] = ListAttribute()
    tries = NumberAttribute()
    lease_owner = UnicodeAttribute(null=True)
    lease_until = NumberAttribute(null=True)
    due_shard = UnicodeAttribute(null=True)
    due_at = NumberAttribute(null=True)
    recent_shard = UnicodeAttribute(null=True)
    created_at = NumberAttribute()
    due = _DueIndex()
    recent = _RecentIndex()


_R = _WorkflowRow


class LeaseLost(Exception):
    """Somebody else has taken the run over."""


def run_key(run_id: str) -> str:
    return f"RUN#{run_id}"


def _shard(run_id: str) -> str:
    return str(zlib.crc32(run_id.encode()) % _SHARDS)


def _workflow(row: _WorkflowRow) -> Workflow:
    fields = {name: json.loads(text) for name, text in row.fields.as_dict().items()}
    timeline = [entry.split(" ", 1) for entry in row.timeline]
    return Workflow.model_validate(fields | {"tries": row.tries, "timeline": timeline})


class Workflows:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._rows = table.bind(_WorkflowRow)
        self._clock = clock

    def get(self, run_id: str) -> Workflow | None:
        row = get(self._rows, run_key(run_id), _SK)
        return _workflow(row) if row else None

    def claim(
        self, run_id: str, adapter_key: str, request: dict[str, Any], thread_key: str | None
    ) -> "Lease | None":
        """Create the row, or take over a dead attempt at it. `None` means a duplicate."""
        row = self._new_row(run_id, adapter_key, request, thread_key)
        owner = row.lease_owner = secrets.token_hex(8)
        row.lease_until, row.tries = row.due_at, 1
        try:
            with table_faults():
                # The SDK repeats a put whose answer was lost, and must not then meet its own row.
                row.save(condition=_R.pk.does_not_exist() | (_R.lease_owner == owner))
        except ConditionFailed:
            return self._take(run_id, _R.lease_until <= self._clock())
        return Lease(self, owner, _workflow(row))

    def enrol(self, run_id: str, adapter_key: str, request: dict[str, Any], thread_key: str | None) -> None:
        """Create the row unless it is there, and leave the work to whoever takes its lease."""
        with suppress(ConditionFailed), table_faults():
            self._new_row(run_id, adapter_key, request, thread_key).save(condition=_R.pk.does_not_exist())

    def _new_row(
        self, run_id: str, adapter_key: str, request: dict[str, Any], thread_key: str | None
    ) -> _WorkflowRow:
        now = self._clock()
        workflow = Workflow(
            id=run_id, adapter_key=adapter_key, request=request, thread_key=thread_key, created_at=now
        )
        return self._rows(
            run_key(run_id),
            _SK,
            fields={name: to_json(getattr(workflow, name)).decode() for name in workflow.model_fields_set},
            timeline=[f"{now:.3f} received"],
            tries=0,
            due_shard=_shard(run_id),
            due_at=now + LEASE_SECONDS,
            recent_shard=_shard(run_id),
            created_at=now,
            expires_at=int(now + RETENTION),
        )

    def lease(self, run_id: str) -> "Lease | None":
        """Take an open run that nobody is working on."""
        return self._take(run_id, _R.lease_until.does_not_exist() | (_R.lease_until <= self._clock()))

    def _take(self, run_id: str, is_free: Condition) -> "Lease | None":
        owner = secrets.token_hex(8)
        actions = [_R.lease_owner.set(owner), _R.tries.add(1), *self._held_for(LEASE_SECONDS)]
        try:
            row = self._update(run_id, _R.due_at.exists() & (is_free | (_R.lease_owner == owner)), actions)
        except ConditionFailed:
            return None
        return Lease(self, owner, _workflow(row))

    def _held_for(self, seconds: float) -> list[Action]:
        until = self._clock() + seconds
        return [_R.lease_until.set(until), _R.due_at.set(until)]

    def record(
        self, run_id: str, event: str | None, *, unless: tuple[str, ...] = (), **fields: Any
    ) -> Workflow | None:
        """Set fields without a lease. `None` if the run is unknown or has a field named in `unless`."""
        condition = reduce(and_, (_R.fields[name].does_not_exist() for name in unless), _R.pk.exists())
        try:
            return _workflow(self._update(run_id, condition, self._changes(event, fields)))
        except ConditionFailed:
            return None

    def settle(self, run_id: str, outcome: Outcome, **fields: Any) -> Workflow | None:
        """Record the outcome unless there is one, and return the workflow with the one that stands."""
        event = outcome.reason or "succeeded"
        return self.record(
            run_id, event, unless=("outcome",), outcome=outcome, settled_at=self._clock(), **fields
        ) or self.get(run_id)

    def reopen(self, run_id: str) -> None:
        """Open a closed run again, as one whose ending may already have been posted."""
        actions: list[Action] = [
            *self._changes("sent again", {"undelivered": None, "closed_at": None}),
            _R.due_shard.set(_shard(run_id)),
            _R.due_at.set(self._clock()),
            _R.tries.set(1),
        ]
        with suppress(ConditionFailed):
            self._update(run_id, _R.pk.exists() & _R.due_at.does_not_exist(), actions)

    def due(self) -> Iterator[tuple[str, float]]:
        """Each open run whose time to be looked at has come, with that time. The longest due come first."""
        with table_faults():
            shards = (self._rows.due.query(str(n), _R.due_at <= self._clock()) for n in range(_SHARDS))
            for row in heapq.merge(*shards, key=lambda row: row.due_at):
                yield row.pk.removeprefix(run_key("")), row.due_at

    def since(self, start: float) -> Iterator[Workflow]:
        """Newest first, read as they are asked for."""
        with table_faults():
            shards = (
                self._rows.recent.query(str(shard), _R.created_at >= start, scan_index_forward=False)
                for shard in range(_SHARDS)
            )
            keys = ((row.pk, _SK) for row in heapq.merge(*shards, key=lambda row: -row.created_at))
            while batch := list(islice(keys, 50)):
                yield from map(
                    _workflow, sorted(self._rows.batch_get(batch), key=lambda row: -row.created_at)
                )

    def _changes(self, event: str | None, fields: dict[str, Any]) -> list[Action]:
        actions: list[Action] = [
            _R.fields[name].set(to_json(value).decode()) for name, value in fields.items()
        ]
        if event:
            entry = f"{self._clock():.3f} {event[:_MAX_EVENT_CHARACTERS]}"
            actions.append(_R.timeline.set(_R.timeline.append([entry])))
        return actions

    def _update(self, run_id: str, condition: Condition, actions: list[Action]) -> _WorkflowRow:
        row = self._rows(run_key(run_id), _SK)
        with table_faults():
            row.update(actions, condition=condition)
        if len(row.timeline) > MAX_TIMELINE:
            self.shorten_timeline(_workflow(row))
        return row

    def shorten_timeline(self, workflow: Workflow) -> None:
        """Keep its start and its end. A row that reached the table's limit would take no more writes."""
        entries = [f"{at:.3f} {event}" for at, event in workflow.timeline]
        if len(entries) <= MAX_TIMELINE:
            return
        kept = MAX_TIMELINE // 3
        gap = f"{workflow.timeline[kept][0]:.3f} some steps are left out"
        shortened = _R.timeline.set([*entries[:kept], gap, *entries[-kept:]])
        with suppress(ConditionFailed), table_faults():
            self._rows(run_key(workflow.id), _SK).update(
                [shortened], condition=size(_R.timeline) == len(entries)
            )


class Lease:
    """The sole right to act on a run and to post in its thread, for a short time."""

    def __init__(self, workflows: Workflows, owner: str, workflow: Workflow) -> None:
        self._workflows, self._owner = workflows, owner
        self.workflow = workflow

    def _write(self, event: str | None, fields: dict[str, Any], *actions: Action) -> None:
        changes = [*self._workflows._changes(event, fields), *actions]
        try:
            row = self._workflows._update(self.workflow.id, _R.lease_owner == self._owner, changes)
        except ConditionFailed:
            raise LeaseLost from None
        self.workflow = _workflow(row)

    def record(self, event: str | None, **fields: Any) -> None:
        self._write(event, fields)

    def settle(self, outcome: Outcome) -> None:
        self.workflow = self._workflows.settle(self.workflow.id, outcome) or self.workflow
        if self.workflow.tries > 1:
            self._write(None, {}, _R.tries.set(1))  # The ending gets tries of its own.

    def postpone(self, seconds: float, event: str, **fields: Any) -> None:
        """Keep the lease for the whole pause, so that a duplicate cannot cut a Retry-After short."""
        self._write(event, fields, *self._workflows._held_for(seconds))

    def release(self, due_in: float, event: str | None = None, **fields: Any) -> None:
        due = _R.due_at.set(self._workflows._clock() + due_in)
        self._write(event, fields, due, _R.tries.set(0), _R.lease_until.remove())

    def close(self, event: str, **fields: Any) -> None:
        """Take the run out of the due index, for good."""
        fields["closed_at"] = self._workflows._clock()
        self._write(event, fields, _R.due_shard.remove(), _R.due_at.remove(), _R.lease_until.remove())
