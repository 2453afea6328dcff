"""How a run is laid out in the table: its row, its keys and its two indexes."""

import json
import zlib
from typing import Any

from pydantic_core import to_json
from pynamodb.attributes import (
    BooleanAttribute,
    ListAttribute,
    MapAttribute,
    NumberAttribute,
    UnicodeAttribute,
)
from pynamodb.indexes import GlobalSecondaryIndex, KeysOnlyProjection

from bellpull.domain import CompositeIdentity
from bellpull.store.launch import Launch
from bellpull.store.records import Run
from bellpull.store.table import Row

SHARDS = 4
RUN_SK = "run"


class _DueIndex(GlobalSecondaryIndex["RunRow"]):
    """Open runs only, by the time at which the reconciler should look at them."""

    class Meta:
        index_name = "due"
        projection = KeysOnlyProjection()

    due_shard = UnicodeAttribute(hash_key=True)
    due_at = NumberAttribute(range_key=True)


class _RecentIndex(GlobalSecondaryIndex["RunRow"]):
    """Every run, by age, for the command."""

    class Meta:
        index_name = "recent"
        projection = KeysOnlyProjection()

    recent_shard = UnicodeAttribute(hash_key=True)
    created_at = NumberAttribute(range_key=True)


class RunRow(Row):
    # One JSON text for each field of `Run`, so that writers of different fields do not collide.
    fields: MapAttribute[str, Any] = MapAttribute()
    timeline: ListAttribute[Any] = ListAttribute()
    tries = NumberAttribute()
    ending_tries = NumberAttribute(null=True)
    # The pause after a passing fault. The start's pause does not hold up the ending.
    start_paused_until = NumberAttribute(null=True)
    ending_paused_until = NumberAttribute(null=True)
    # True from when the lease is taken until it is given back with nothing left undone.
    in_doubt = BooleanAttribute(null=True)
    may_have_posted = BooleanAttribute(null=True)
    lease_owner = UnicodeAttribute(null=True)
    lease_until = NumberAttribute(null=True)
    due_shard = UnicodeAttribute(null=True)
    due_at = NumberAttribute(null=True)
    recent_shard = UnicodeAttribute(null=True)
    created_at = NumberAttribute()
    due = _DueIndex()
    recent = _RecentIndex()

    def as_run(self) -> Run:
        fields = {name: json.loads(text) for name, text in self.fields.as_dict().items()}
        timeline = [entry.split(" ", 1) for entry in self.timeline]
        counted = {"tries": self.tries, "ending_tries": self.ending_tries or 0}
        run = Run.model_validate(
            fields | counted | {"may_have_posted": bool(self.may_have_posted), "timeline": timeline}
        )
        if run.launch and (own := run.launch.dry_run):
            return run.model_copy(update={"launch": _acting_as(run.launch, own.link, own.is_enforced)})
        return run


def run_key(run_id: str) -> str:
    return f"RUN#{run_id}"


def shard_of(run_id: str) -> str:
    return str(zlib.crc32(run_id.encode()) % SHARDS)


def field_text(value: object) -> str:
    if isinstance(value, Launch) and value.dry_run:
        # After a rollback, a release that knows no dry runs reads this row. An account that must have a
        # link, and has none, has no role there, so that release refuses every commit, post and action.
        value = _acting_as(value, None, is_enforced=True)
    return to_json(value).decode()


def _acting_as(launch: Launch, link: CompositeIdentity | None, is_enforced: bool) -> Launch:
    account = launch.service_account.model_copy(update={"composite_identity_enforced": is_enforced})
    return launch.model_copy(update={"link": link, "service_account": account})
