"""The counters behind the limits. Each is a set of run ids, so taking and giving back can be repeated."""

from typing import Any

from botocore.exceptions import ClientError
from pynamodb.attributes import NumberAttribute, UnicodeSetAttribute
from pynamodb.expressions.condition import size

from bellpull.constants import FORMAT
from bellpull.domain import Clock
from bellpull.store.run_row import run_key
from bellpull.store.table import RETENTION, Row, Table, get, is_written, renewal, table_faults

_SK = "limit"


class _CounterRow(Row):
    runs = UnicodeSetAttribute(null=True)
    micro_usd = NumberAttribute(null=True)


def _pk(name: str) -> str:
    return f"LIMIT#{name}"


class Counters:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._table, self._rows, self._clock = table, table.bind(_CounterRow), clock

    def take(self, name: str, run_id: str, limit: int) -> bool:
        """Count the run unless that would pass the limit."""
        row, runs = self._rows(_pk(name), _SK), _CounterRow.runs
        actions = [runs.add({run_id}), *renewal(self._clock())]
        has_room = runs.does_not_exist() | (size(runs) < limit) | runs.contains(run_id)
        return is_written(lambda: row.update(actions, condition=has_room if limit else runs.contains(run_id)))

    def give_back(self, name: str, run_id: str) -> None:
        row, runs = self._rows(_pk(name), _SK), _CounterRow.runs
        is_written(lambda: row.update([runs.delete({run_id})], condition=runs.contains(run_id)))

    def taken(self, name: str) -> int:
        row = get(self._rows, _pk(name), _SK)
        return len(row.runs or ()) if row else 0

    def spent(self, name: str) -> float:
        row = get(self._rows, _pk(name), _SK)
        return (row.micro_usd or 0) / 1e6 if row else 0

    def spend(self, name: str, run_id: str, usd: float, *, part: int | None = None) -> None:
        """Add a run's cost once, or each of its parts once, in their order.

        The receipt is written in the same transaction as the sum.
        """
        shared = {"format": {"N": str(FORMAT)}, "expires_at": {"N": str(int(self._clock() + RETENTION))}}
        item = {"pk": {"S": run_key(run_id)}, "sk": {"S": "spent"}, **shared}
        receipt: dict[str, Any] = {"Item": item, "ConditionExpression": "attribute_not_exists(pk)"}
        if part is not None:
            item["last_part"] = {"N": str(part)}
            receipt["ConditionExpression"] += " OR last_part < :part"
            receipt["ExpressionAttributeValues"] = {":part": item["last_part"]}
        total = {
            "Key": {"pk": {"S": _pk(name)}, "sk": {"S": _SK}},
            "UpdateExpression": "ADD micro_usd :cost SET #format = :format, expires_at = :expires_at",
            "ExpressionAttributeNames": {"#format": "format"},
            "ExpressionAttributeValues": {":cost": {"N": str(round(usd * 1e6))}}
            | {f":{key}": value for key, value in shared.items()},
        }
        table = {"TableName": self._table.name}
        with table_faults():
            try:
                self._table.client.transact_write_items(
                    TransactItems=[{"Put": table | receipt}, {"Update": table | total}]
                )
            except ClientError as error:
                # A conflict with another transaction is no repeat, and has to be tried again.
                reasons = error.response.get("CancellationReasons") or [{}]
                if reasons[0].get("Code") != "ConditionalCheckFailed":
                    raise
