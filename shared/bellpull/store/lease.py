"""The lease on a run, and the writes that only its holder may make."""

from typing import Unpack

from pynamodb.expressions.condition import Condition
from pynamodb.expressions.update import Action

from bellpull.store.records import Outcome, Run, RunFields
from bellpull.store.run_row import RunRow
from bellpull.store.run_writer import RunWriter
from bellpull.store.table import ConditionFailed


class LeaseLost(Exception):
    """Somebody else has taken the run over."""


class Lease:
    """The sole right to act on a run and to post in its thread, for a short time."""

    def __init__(self, writer: RunWriter, owner: str, run: Run) -> None:
        self._writer, self._owner = writer, owner
        self.run = run
        """The row as it stood after this lease's last write."""
        self.is_held = True

    def record(self, event: str | None, **fields: Unpack[RunFields]) -> None:
        self._write(event, fields)

    def record_step(self, event: str, **fields: Unpack[RunFields]) -> None:
        """Record that a step of the ending is over. This try is the first of the next step."""
        self._write(event, fields, RunRow.ending_tries.set(1))

    def settle(self, outcome: Outcome) -> None:
        self.run = self._writer.settle(self.run.id, outcome) or self.run

    def release(self, due_in: float, event: str | None = None, **fields: Unpack[RunFields]) -> None:
        """Give the lease back with nothing left undone."""
        due = RunRow.due_at.set(self._writer.clock() + due_in)
        if self.run.outage:
            fields["outage"] = None
        self._give_back(event, fields, due, RunRow.tries.set(0), RunRow.in_doubt.set(False))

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
        until = self._writer.clock() + seconds
        pause = RunRow.ending_paused_until if is_ending else RunRow.start_paused_until
        actions: list[Action] = [pause.set(until), RunRow.due_at.set(until)]
        if not is_counted:
            used = self.run.ending_tries if is_ending else self.run.tries
            actions.append((RunRow.ending_tries if is_ending else RunRow.tries).set(max(used - 1, 0)))
        # The fault may be the lost answer of the write that closed the run.
        self._give_back(event, fields, *actions, only_if=RunRow.due_at.exists())

    def close(self, event: str, **fields: Unpack[RunFields]) -> None:
        """Take the run out of the due index, for good."""
        fields["closed_at"] = self._writer.clock()
        self._give_back(event, fields, RunRow.due_shard.remove(), RunRow.due_at.remove())

    def _give_back(
        self, event: str | None, fields: RunFields, *actions: Action, only_if: Condition | None = None
    ) -> None:
        self._write(event, fields, *actions, RunRow.lease_until.remove(), only_if=only_if)
        self.is_held = False

    def _write(
        self, event: str | None, fields: RunFields, *actions: Action, only_if: Condition | None = None
    ) -> None:
        changes = [*self._writer.changes(event, fields), *actions]
        try:
            row = self._writer.update(self.run.id, only_if & (RunRow.lease_owner == self._owner), changes)
        except ConditionFailed:
            raise LeaseLost from None
        self.run = row.as_run()
