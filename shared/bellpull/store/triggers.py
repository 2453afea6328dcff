"""Flow triggers, unique by project, service account and event type."""

from bellpull.domain import Record
from bellpull.store.table import DocumentRow, Table, get, is_written, table_faults


class FlowTrigger(Record):
    project_id: int
    account_id: int
    event: str
    flow: str


def _partition(project_id: int) -> str:
    return f"TRIGGERS#{project_id}"


def _key(project_id: int, account_id: int, event: str) -> tuple[str, str]:
    return _partition(project_id), f"{account_id}#{event}"


class Triggers:
    def __init__(self, table: Table) -> None:
        self._rows = table.bind(DocumentRow)

    def exists(self, project_id: int, account_id: int, event: str) -> bool:
        return get(self._rows, *_key(project_id, account_id, event)) is not None

    def of_project(self, project_id: int) -> list[FlowTrigger]:
        with table_faults():
            rows = self._rows.query(_partition(project_id), consistent_read=True)
            return [FlowTrigger.model_validate_json(row.json) for row in rows]

    def create(self, trigger: FlowTrigger) -> bool:
        """Write the row unless there is one, and say whether this call wrote it."""
        return is_written(lambda: self._row(trigger).save(condition=DocumentRow.pk.does_not_exist()))

    def delete(self, trigger: FlowTrigger) -> None:
        with table_faults():
            self._row(trigger).delete()

    def _row(self, trigger: FlowTrigger) -> DocumentRow:
        return self._rows(
            *_key(trigger.project_id, trigger.account_id, trigger.event), json=trigger.model_dump_json()
        )
