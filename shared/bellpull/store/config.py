"""The documents that `bellpull apply` writes."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from bellpull.store.table import DocumentRow, Table, table_faults

_PK = "CONFIG"


class ConfigStore:
    def __init__(self, table: Table) -> None:
        self._rows = table.bind(DocumentRow)

    def get_many(self, names: Iterable[str]) -> dict[str, Any]:
        with table_faults():
            rows = self._rows.batch_get([(_PK, name) for name in names], consistent_read=True)
            return {row.sk: json.loads(row.json) for row in rows}

    def all(self) -> dict[str, Any]:
        with table_faults():
            return {row.sk: json.loads(row.json) for row in self._rows.query(_PK, consistent_read=True)}

    def write(self, documents: Mapping[str, Any | None]) -> None:
        """Write documents in the given order. `None` deletes one."""
        with table_faults():
            for name, document in documents.items():
                if document is None:
                    self._rows(_PK, name).delete()
                else:
                    self._rows(_PK, name, json=json.dumps(document, sort_keys=True)).save()
