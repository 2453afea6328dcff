"""A group's places under `concurrent_runs`, and the line of runs that wait for one.

Both are in one row, so one write moves a run from the line to a place.

The row holds the id of each open run, so its writes grow with the square of the group's rate. One
top-level group fills that partition at about 700,000 five-minute runs a day.
"""

from typing import Any, NamedTuple

from pynamodb.attributes import ListAttribute, UnicodeSetAttribute
from pynamodb.expressions.condition import Condition, size
from pynamodb.expressions.update import Action

from bellpull.domain import Clock
from bellpull.store.table import Row, Table, get, is_written, renewal

MAX_WAITING = 500


class _PlacesRow(Row):
    runs = UnicodeSetAttribute(null=True)
    unasked_runs = UnicodeSetAttribute(null=True)
    line: ListAttribute[Any] = ListAttribute(null=True)
    unasked_line: ListAttribute[Any] = ListAttribute(null=True)


def _unasked_share(limit: int) -> int:
    return max(limit // 2, 1)


class GroupLine(NamedTuple):
    """Who holds a place, and who waits. Runs that started by themselves wait behind all of people's."""

    running: set[str]
    unasked_running: set[str]
    asked: list[str]
    unasked: list[str]

    @property
    def first(self) -> str | None:
        return next(iter(self.asked or self.unasked), None)

    def may_start(self, limit: int) -> list[str]:
        """Return the waiting runs for which there is a place now."""
        free = max(limit - len(self.running), 0)
        share_left = max(_unasked_share(limit) - len(self.unasked_running & self.running), 0)
        return [*self.asked, *self.unasked[:share_left]][:free]


def _line(row: _PlacesRow) -> GroupLine:
    return GroupLine(
        set(row.runs or ()), set(row.unasked_runs or ()), list(row.line or ()), list(row.unasked_line or ())
    )


def _key(group: str) -> tuple[str, str]:
    return f"LIMIT#running#{group}", "limit"


def _fewer(attribute: UnicodeSetAttribute | ListAttribute[Any], most: int) -> Condition:
    has_fewer: Condition = attribute.does_not_exist() | (size(attribute) < most)
    return has_fewer


def _taking(
    run_id: str, is_unasked: bool, limit: int, line: GroupLine | None
) -> tuple[list[Action], Condition]:
    """Return the actions that give a run a place, and the condition that there is one."""
    actions: list[Action] = [_PlacesRow.runs.add({run_id})]
    has_room = _fewer(_PlacesRow.runs, limit)
    if is_unasked:
        # After a rollback, an earlier release has given places back without this mark.
        stale = len(line.unasked_running - line.running) if line else 0
        actions.append(_PlacesRow.unasked_runs.add({run_id}))
        has_room &= _fewer(_PlacesRow.unasked_runs, _unasked_share(limit) + stale)
    return actions, has_room


def _entry_of(line: GroupLine, run_id: str) -> Any:
    """Return the path of a waiting run's entry in the row."""
    if run_id in line.asked:
        return _PlacesRow.line[line.asked.index(run_id)]
    return _PlacesRow.unasked_line[line.unasked.index(run_id)]


class Places:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._rows, self._clock = table.bind(_PlacesRow), clock

    def get(self, group: str) -> GroupLine:
        return _line(get(self._rows, *_key(group)) or self._rows())

    def take_or_join(self, group: str, run_id: str, limit: int, *, is_unasked: bool) -> GroupLine:
        """Give the run a place if one is due to it, or else keep it in the line unless that is full.

        The limit is at least 1.
        """
        actions, has_room = _taking(run_id, is_unasked, limit, None)
        is_next = _fewer(_PlacesRow.line, 1)
        if is_unasked:
            is_next &= _fewer(_PlacesRow.unasked_line, 1)
        if taken := self._write(group, actions, _PlacesRow.runs.contains(run_id) | (has_room & is_next)):
            return taken
        line = self._join(group, run_id, is_unasked)
        while run_id in line.may_start(limit):
            entry, (actions, has_room) = _entry_of(line, run_id), _taking(run_id, is_unasked, limit, line)
            # The write fails if somebody else has changed the row meanwhile.
            taken = self._write(group, [*actions, entry.remove()], has_room & (entry == run_id))
            line = taken or self.get(group)
        return line

    def take_at_once(self, group: str, run_id: str, limit: int) -> bool:
        """Give the run a place if one is free, whoever waits. The limit is at least 1."""
        may_take = _PlacesRow.runs.contains(run_id) | _fewer(_PlacesRow.runs, limit)
        return self._write(group, [_PlacesRow.runs.add({run_id})], may_take) is not None

    def leave(self, group: str, run_id: str) -> GroupLine:
        """Give back the run's place, or take it out of the line."""
        actions: list[Action] = [_PlacesRow.runs.delete({run_id}), _PlacesRow.unasked_runs.delete({run_id})]
        line = self._write(group, actions, _PlacesRow.runs.contains(run_id)) or self.get(group)
        while run_id in line.asked or run_id in line.unasked:
            entry = _entry_of(line, run_id)
            line = self._write(group, [entry.remove()], entry == run_id) or self.get(group)
        return line

    def _join(self, group: str, run_id: str, is_unasked: bool) -> GroupLine:
        # Each kind has a bound of its own, so that pushes cannot fill the line for people.
        own = _PlacesRow.unasked_line if is_unasked else _PlacesRow.line
        may_join = ~own.contains(run_id) & _fewer(own, MAX_WAITING)
        return self._write(group, [own.set((own | []).append([run_id]))], may_join) or self.get(group)

    def _write(self, group: str, actions: list[Action], condition: Condition) -> GroupLine | None:
        row = self._rows(*_key(group))
        has_held = is_written(lambda: row.update([*actions, *renewal(self._clock())], condition=condition))
        return _line(row) if has_held else None
