"""Stores bytes that may be too many for one row, in parts."""

from collections.abc import Callable

from pynamodb.attributes import BinaryAttribute

from bellpull.domain import Clock
from bellpull.store.table import RETENTION, Row, Table, table_faults

_PART_BYTES = 380_000


class _PartRow(Row):
    data = BinaryAttribute(legacy_encoding=False)


class Blobs:
    def __init__(
        self, table: Table, clock: Clock, key: Callable[[str], tuple[str, str]], lifetime: int = RETENTION
    ) -> None:
        self._rows, self._clock, self._key = table.bind(_PartRow), clock, key
        self._lifetime = lifetime

    def put(self, name: str, data: bytes) -> int:
        """Write the parts and return their number, which the caller stores last to mark them whole."""
        pk, prefix = self._key(name)
        starts = range(0, len(data), _PART_BYTES)
        with table_faults():
            for number, start in enumerate(starts):
                part = data[start : start + _PART_BYTES]
                self._rows(
                    pk, f"{prefix}#{number:03}", data=part, expires_at=int(self._clock() + self._lifetime)
                ).save()
        return len(starts)

    def get(self, name: str, parts: int) -> bytes:
        pk, prefix = self._key(name)
        with table_faults():
            rows = self._rows.query(
                pk, _PartRow.sk.startswith(f"{prefix}#"), consistent_read=True, limit=parts
            )
            return b"".join(row.data for row in rows)
