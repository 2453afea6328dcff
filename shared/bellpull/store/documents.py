"""Rows that hold one record each, and are written and read whole."""

from collections.abc import Callable
from typing import Generic, TypeVar

from pynamodb.expressions.condition import Condition

from bellpull.domain import Clock, Record
from bellpull.errors import PassingFault
from bellpull.store.table import DocumentRow, get, is_written, table_faults

RecordT = TypeVar("RecordT", bound=Record)
Key = tuple[str, str]


class Mark(Record):
    """When something was taken up, and whether it is done."""

    at: float
    done: bool = False


class Documents(Generic[RecordT]):
    def __init__(
        self,
        rows: type[DocumentRow],
        clock: Clock,
        kind: type[RecordT],
        key: Callable[[str], Key],
        lifetime: int | None = None,
    ) -> None:
        self._rows, self._clock, self._kind, self._key, self._lifetime = rows, clock, kind, key, lifetime

    def get(self, name: str) -> RecordT | None:
        row = get(self._rows, *self._key(name))
        # DynamoDB goes on serving an expired row until it gets round to deleting it.
        if row is None or (row.expires_at and row.expires_at <= self._clock()):
            return None
        return self._kind.model_validate_json(row.json)

    def put(self, name: str, record: RecordT) -> None:
        with table_faults():
            self._row(name, record).save()

    def add(self, name: str, record: RecordT) -> bool:
        """Write the record unless there is one, and say whether this call wrote it."""
        return is_written(lambda: self._row(name, record).save(condition=DocumentRow.pk.does_not_exist()))

    def replace(self, name: str, old: RecordT | None, new: RecordT) -> bool:
        """Write the record if the stored one still equals `old`, and say whether this call did."""

        def write_if(condition: Condition) -> bool:
            return is_written(lambda: self._row(name, new).save(condition=condition))

        if old is None:
            return write_if(DocumentRow.pk.does_not_exist() | (DocumentRow.expires_at <= self._clock()))
        if write_if(DocumentRow.json == old.model_dump_json()):
            return True
        # A release whose record has other fields has written the same record as another text.
        row = get(self._rows, *self._key(name))
        if row is None or self._kind.model_validate_json(row.json) != old:
            return False
        return write_if(DocumentRow.json == row.json)

    def change(self, name: str, empty: RecordT, changed: Callable[[RecordT], RecordT]) -> RecordT:
        """Store and return what `changed` makes of the record. A race calls `changed` again."""
        for _ in range(10):
            old = self.get(name)
            new = changed(old or empty)
            if new == (old or empty) or self.replace(name, old, new):
                return new
        raise PassingFault("Too many writers want one row.")

    def remove(self, name: str) -> bool:
        """Delete the record, and say whether this call deleted it."""
        return is_written(lambda: self._rows(*self._key(name)).delete(condition=DocumentRow.pk.exists()))

    def _row(self, name: str, record: RecordT) -> DocumentRow:
        expires_at = int(self._clock() + self._lifetime) if self._lifetime else None
        return self._rows(*self._key(name), json=record.model_dump_json(), expires_at=expires_at)
