"""A thread's line: its open runs in the order in which they came, and the last few that have ended."""

from contextlib import suppress
from typing import Any, NamedTuple

from pynamodb.attributes import ListAttribute
from pynamodb.expressions.condition import size

from bellpull.domain import Clock, Record, User
from bellpull.store.table import ConditionFailed, Row, Table, get, is_written, renewal, table_faults

MAX_LINE = 10
_MAX_STOP_MARKS = 20
_SK = "thread"
_PAST_RUNS = 8


class StopMark(Record):
    """A stop that found no run. An earlier request that is handled later is stopped by this mark."""

    user: User
    position: int
    """The stop's place among the thread's messages."""


class _ThreadRow(Row):
    line: ListAttribute[Any] = ListAttribute(null=True)
    past: ListAttribute[Any] = ListAttribute(null=True)
    stops: ListAttribute[Any] = ListAttribute(null=True)


class ThreadLine(NamedTuple):
    line: list[str]
    past: list[str]
    stops: list[StopMark]


def _thread(row: _ThreadRow) -> ThreadLine:
    stops = [StopMark.model_validate_json(text) for text in row.stops or []]
    return ThreadLine(list(row.line or []), list(row.past or []), stops)


def _pk(key: str) -> str:
    return f"THREAD#{key}"


class Threads:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._rows, self._clock = table.bind(_ThreadRow), clock

    def get(self, key: str) -> ThreadLine:
        row = get(self._rows, _pk(key), _SK)
        return _thread(row) if row else ThreadLine([], [], [])

    def join(self, key: str, run_id: str, most: int = MAX_LINE) -> ThreadLine:
        """Put the run at the end of the line, unless it is in it or the line is full."""
        row, line = self._rows(_pk(key), _SK), _ThreadRow.line
        has_room = line.does_not_exist() | (size(line) < most)
        actions = [line.set((line | []).append([run_id])), *renewal(self._clock())]
        has_joined = is_written(lambda: row.update(actions, condition=~line.contains(run_id) & has_room))
        return _thread(row) if has_joined else self.get(key)

    def mark_stop(self, key: str, mark: StopMark) -> None:
        # The condition below misses a mark that another release has written with other fields.
        if mark in self.get(key).stops:
            return
        row, stops, text = self._rows(_pk(key), _SK), _ThreadRow.stops, mark.model_dump_json()
        with suppress(ConditionFailed), table_faults():
            row.update(
                [stops.set((stops | []).append([text])), *renewal(self._clock())],
                condition=~stops.contains(text),
            )
            if extra := row.stops[:-_MAX_STOP_MARKS]:
                oldest = [stops[index].remove() for index in range(len(extra))]
                row.update(list(oldest), condition=stops[0] == extra[0])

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
