"""A thread's line: the runs that are open in it, first come first, and the last few that have ended."""

from dataclasses import dataclass
from typing import Any

from pynamodb.attributes import ListAttribute
from pynamodb.expressions.update import Action

from bellpull.domain import Clock
from bellpull.store.table import FORMAT, RETENTION, ConditionFailed, Row, Table, get, table_faults

_SK = "thread"
_PAST_RUNS = 8


class _ThreadRow(Row):
    line: ListAttribute[Any] = ListAttribute(null=True)
    past: ListAttribute[Any] = ListAttribute(null=True)


@dataclass(frozen=True)
class Thread:
    line: list[str]
    past: list[str]


def _pk(key: str) -> str:
    return f"THREAD#{key}"


class Threads:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._rows, self._clock = table.bind(_ThreadRow), clock

    def get(self, key: str) -> Thread:
        row = get(self._rows, _pk(key), _SK)
        return Thread(list(row.line or []), list(row.past or [])) if row else Thread([], [])

    def join(self, key: str, run_id: str) -> list[str]:
        """Put the run at the end of the line unless it is in it, and return the line."""
        row = self._rows(_pk(key), _SK)
        actions: list[Action] = [
            _ThreadRow.line.set((_ThreadRow.line | []).append([run_id])),
            _ThreadRow.format.set(FORMAT),
            _ThreadRow.expires_at.set(int(self._clock() + RETENTION)),
        ]
        try:
            with table_faults():
                row.update(actions, condition=~_ThreadRow.line.contains(run_id))
        except ConditionFailed:
            return self.get(key).line
        return list(row.line)

    def leave(self, key: str, run_id: str) -> list[str]:
        """Take the run out of the line, and return the line."""
        while run_id in (thread := self.get(key)).line:
            place, row = _ThreadRow.line[thread.line.index(run_id)], self._rows(_pk(key), _SK)
            past = [*thread.past, run_id][-_PAST_RUNS:]
            try:
                with table_faults():
                    row.update([place.remove(), _ThreadRow.past.set(past)], condition=place == run_id)
            except ConditionFailed:
                continue  # A run ahead of it has left meanwhile.
            return list(row.line or [])
        return thread.line
