"""Long texts, each compressed into one row: what a run's agent was given, and its transcript."""

import zlib
from itertools import count, takewhile

from pynamodb.attributes import BinaryAttribute

from bellpull.domain import Clock
from bellpull.store.run_row import run_key
from bellpull.store.table import RETENTION, Row, Table, get, is_written, table_faults


class _TextRow(Row):
    data = BinaryAttribute(legacy_encoding=False)


class RunTexts:
    """A text of up to `MAX_KEPT_TEXT_BYTES` fits a row, even if it does not compress."""

    def __init__(self, table: Table, clock: Clock) -> None:
        self._rows, self._clock = table.bind(_TextRow), clock

    def add_given(self, run_id: str, number: int, text: str) -> None:
        """Store the prompt, which is number 0, or a later message. The first text for a number stands."""
        row = self._row(run_id, _given(number), text, self._clock() + RETENTION)
        is_written(lambda: row.save(condition=_TextRow.pk.does_not_exist()))

    def given(self, run_id: str) -> list[str]:
        texts = (self._text(run_id, _given(number)) for number in count())
        return [text or "" for text in takewhile(lambda text: text is not None, texts)]

    def put_transcript(self, run_id: str, text: str, expires_at: float) -> None:
        with table_faults():
            self._row(run_id, "transcript", text, expires_at).save()

    def transcript(self, run_id: str) -> str | None:
        return self._text(run_id, "transcript")

    def _row(self, run_id: str, name: str, text: str, expires_at: float) -> _TextRow:
        data = zlib.compress(text.encode())
        return self._rows(run_key(run_id), name, data=data, expires_at=int(expires_at))

    def _text(self, run_id: str, name: str) -> str | None:
        row = get(self._rows, run_key(run_id), name)
        # DynamoDB goes on serving an expired row until it gets round to deleting it.
        if row is None or row.expires_at <= self._clock():
            return None
        return zlib.decompress(row.data).decode()


def _given(number: int) -> str:
    return f"given#{number:03}"
