"""What AWS would bill for, metered on the in-process world."""

import io
import json
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Item = dict[str, Any]


@dataclass
class Effort:
    """What a function's time goes into."""

    processor_seconds: float = 0
    """Spent in the handler, with the stand-ins' share."""
    aws_calls: int = 0
    gitlab_calls: int = 0


@dataclass
class Usage:
    invocations: int = 0
    api_requests: int = 0
    work: defaultdict[str, Effort] = field(default_factory=lambda: defaultdict(Effort))
    """By function, since each is billed for its own memory."""
    gitlab_calls: Counter[str] = field(default_factory=Counter)
    """By account."""
    messages: int = 0
    events: int = 0
    log_bytes: int = 0
    reads: Counter[str] = field(default_factory=Counter)
    """Capacity units, by the kind of partition key or the index."""
    writes: Counter[str] = field(default_factory=Counter)
    stored_bytes: int = 0


def item_bytes(item: Item) -> int:
    return sum(len(name) + _value_bytes(value) for name, value in item.items())


def _value_bytes(typed: Item) -> int:
    ((kind, value),) = typed.items()
    if kind == "M":
        return 3 + len(value) + item_bytes(value)
    if kind == "L":
        return 3 + len(value) + sum(map(_value_bytes, value))
    if kind == "SS":
        return sum(len(text.encode()) for text in value)
    return len(value if isinstance(value, bytes) else str(value).encode())


def _kind(key: Item) -> str:
    parts = key["pk"]["S"].split("#")
    return "#".join(parts[:2]) if parts[0] == "LIMIT" else str(parts[0])


class Meter:
    """Stands between the world and its table and functions. The reconciler's own work is kept apart."""

    def __init__(self, world: Any, logs: io.StringIO) -> None:
        self.runs, self.reconciler = Usage(), Usage()
        self._current = self.runs
        self._world, self._logs = world, logs
        self._table, self._invoke = world.clients["dynamodb"], world.invoke
        self._items: dict[str, Item] = {}
        world.clients["dynamodb"], world.invoke = self, self._metered_invoke
        world.cold_start()

    def reset(self) -> None:
        self.runs, self.reconciler = Usage(), Usage()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._table, name)

    def _metered_invoke(self, function: str, event: Item) -> Any:
        world = self._world
        usage = self._current = self.reconciler if function == "ReconcilerFunction" else self.runs
        aws, gitlab, events = len(world.aws_calls), len(world.gitlab.calls), len(world.bus.published)
        logged, began = self._logs.tell(), time.process_time()
        answer = self._invoke(function, event)
        work = usage.work[function]
        work.processor_seconds += time.process_time() - began
        work.aws_calls += len(world.aws_calls) - aws
        work.gitlab_calls += len(world.gitlab.calls) - gitlab
        usage.invocations += 1
        usage.api_requests += "rawPath" in event
        usage.messages += len(event.get("Records", []))
        usage.gitlab_calls.update(call.username for call in world.gitlab.calls[gitlab:])
        usage.events += len(world.bus.published) - events
        usage.log_bytes += self._logs.tell() - logged
        return answer

    def _make_api_call(self, operation: str, request: Item) -> Item:
        """PynamoDB sends every request through this method."""
        answer: Item = {}
        try:
            answer.update(self._table._make_api_call(operation, request))
            return answer
        finally:
            # A write whose condition fails is billed too.
            bill: Callable[[Item, Item], None] = getattr(self, f"_bill_{operation}")
            bill(request, answer)

    def _bill_GetItem(self, request: Item, answer: Item) -> None:
        self._read(_kind(request["Key"]), item_bytes(answer.get("Item", {})))

    def _bill_BatchGetItem(self, request: Item, answer: Item) -> None:
        for table, wanted in request["RequestItems"].items():
            sizes = [item_bytes(item) for item in answer["Responses"][table]]
            for size in sizes + [0] * (len(wanted["Keys"]) - len(sizes)):
                self._read(_kind(wanted["Keys"][0]), size)

    def _bill_Query(self, request: Item, answer: Item) -> None:
        items = answer["Items"]
        kind = f"index {request['IndexName']}" if "IndexName" in request else "query"
        self._read(kind, sum(map(item_bytes, items)))

    def _bill_PutItem(self, request: Item, answer: Item) -> None:
        self._write(request["Item"], request["Item"] if answer else None)

    def _bill_UpdateItem(self, request: Item, answer: Item) -> None:
        self._write(request["Key"], answer.get("Attributes"))

    def _read(self, kind: str, size: int) -> None:
        self._current.reads[kind] += max(1, math.ceil(size / 4096))

    def _write(self, key: Item, written: Item | None) -> None:
        name = json.dumps([key["pk"], key["sk"]])
        old = self._items.get(name, {})
        new = self._items[name] = written or old
        usage = self._current
        usage.writes[_kind(key)] += max(1, math.ceil(max(item_bytes(old), item_bytes(new)) / 1024))
        usage.stored_bytes += item_bytes(new) - item_bytes(old)
        for index, attribute in (("due", "due_at"), ("recent", "created_at")):
            if old.get(attribute) != new.get(attribute):
                # Moving an index entry is a delete and a put.
                usage.writes[f"index {index}"] += (attribute in old) + (attribute in new)
