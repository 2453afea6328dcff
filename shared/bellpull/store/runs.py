"""Creates runs, hands out their leases, and finds the runs that are due or recent."""

import heapq
import secrets
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Unpack

from pynamodb.attributes import NumberAttribute
from pynamodb.expressions.condition import Condition
from pynamodb.expressions.update import Action

from bellpull.store.lease import Lease
from bellpull.store.records import Run, RunFields
from bellpull.store.run_row import RUN_SK, SHARDS, RunRow, field_text, run_key, shard_of
from bellpull.store.run_writer import RunWriter
from bellpull.store.table import RETENTION, ConditionFailed, is_written, table_faults

# Longer than any function's timeout, so the holder of an expired lease is dead.
LEASE_SECONDS = 90


class Runs(RunWriter):
    def claim(self, run: Run) -> Lease | None:
        """Create the row, or take over a dead attempt at it. `None` means a duplicate."""
        row = self._new_row(run)
        owner = row.lease_owner = secrets.token_hex(8)
        row.lease_until, row.tries, row.in_doubt = row.due_at, 1, True
        # The SDK repeats a put whose answer was lost, and must not then meet its own row.
        if is_written(lambda: row.save(condition=RunRow.pk.does_not_exist() | (RunRow.lease_owner == owner))):
            return Lease(self, owner, row.as_run())
        return self._take(run.id, RunRow.lease_until <= self.clock(), RunRow.tries)

    def enrol(self, run: Run) -> None:
        """Create the row unless it is there, and leave the work to whoever takes its lease."""
        with suppress(ConditionFailed), table_faults():
            self._new_row(run).save(condition=RunRow.pk.does_not_exist())

    def _new_row(self, run: Run) -> RunRow:
        now = run.created_at
        return self._rows(
            run_key(run.id),
            RUN_SK,
            fields={name: field_text(getattr(run, name)) for name in run.model_fields_set},
            timeline=[f"{now:.3f} received" + (f" as a retry of {run.retry_of}" if run.retry_of else "")],
            tries=0,
            in_doubt=False,
            due_shard=shard_of(run.id),
            due_at=now + LEASE_SECONDS,
            recent_shard=shard_of(run.id),
            created_at=now,
            expires_at=int(now + RETENTION),
        )

    def lease(self, run: Run) -> Lease | None:
        """Take an open run that nobody is working on, and count a try at its start or at its ending."""
        is_free = self._has_passed(RunRow.lease_until) & self._has_passed(RunRow.ending_paused_until)
        if run.outcome:
            return self._take(run.id, is_free, RunRow.ending_tries)
        return self._take(run.id, is_free & self._has_passed(RunRow.start_paused_until), RunRow.tries)

    def _has_passed(self, moment: NumberAttribute) -> Condition:
        has_passed: Condition = moment.does_not_exist() | (moment <= self.clock())
        return has_passed

    def _take(self, run_id: str, is_free: Condition, tries: NumberAttribute) -> Lease | None:
        owner, until = secrets.token_hex(8), self.clock() + LEASE_SECONDS
        actions: list[Action] = [
            RunRow.lease_owner.set(owner),
            RunRow.lease_until.set(until),
            RunRow.due_at.set(until),
            tries.add(1),
            # A row that an earlier release wrote has no `in_doubt`, and so is in doubt.
            RunRow.may_have_posted.set(RunRow.in_doubt | True),
            RunRow.in_doubt.set(True),
        ]
        try:
            row = self.update(
                run_id, RunRow.due_at.exists() & (is_free | (RunRow.lease_owner == owner)), actions
            )
        except ConditionFailed:
            return None
        return Lease(self, owner, row.as_run())

    def reopen(self, run_id: str, **fields: Unpack[RunFields]) -> None:
        """Open a closed run again, as one whose ending may already have been posted."""
        actions: list[Action] = [
            *self.changes("sent again", {**fields, "undelivered": None, "closed_at": None, "outage": None}),
            RunRow.due_shard.set(shard_of(run_id)),
            RunRow.due_at.set(self.clock()),
            RunRow.ending_tries.set(0),
        ]
        with suppress(ConditionFailed):
            self.update(run_id, RunRow.pk.exists() & RunRow.due_at.does_not_exist(), actions)

    def make_due(self, run_id: str, seconds: float) -> None:
        """Have the reconciler look at an open run within this time."""
        at = self.clock() + seconds
        with suppress(ConditionFailed):
            self.update(run_id, RunRow.due_at > at, [RunRow.due_at.set(at)])

    def due(self) -> Iterator[tuple[str, float]]:
        """Yield the id and the due time of each open run that is due, the longest due first."""
        with table_faults():
            shards = (self._rows.due.query(str(n), RunRow.due_at <= self.clock()) for n in range(SHARDS))
            for row in heapq.merge(*shards, key=lambda row: row.due_at):
                yield row.pk.removeprefix(run_key("")), row.due_at

    def since(self, start: float) -> Iterator[Run]:
        """Yield the runs that were created since `start`, newest first. Rows are read as they are needed."""
        with table_faults():
            shards = (
                self._rows.recent.query(str(shard), RunRow.created_at >= start, scan_index_forward=False)
                for shard in range(SHARDS)
            )
            keys = ((row.pk, RUN_SK) for row in heapq.merge(*shards, key=lambda row: -row.created_at))
            while batch := list(islice(keys, 50)):
                yield from map(
                    RunRow.as_run, sorted(self._rows.batch_get(batch), key=lambda row: -row.created_at)
                )
