"""Loads the stored samples of `tests/formats`, and tells their kinds apart."""

import base64
import json
import re

from tests.world import aws
from tests.world.paths import ROOT

SAMPLES = ROOT / "tests/formats"


def put_row(world, row):
    binary = {"data": {"B": base64.b64decode(row["data"]["B"])}} if "data" in row else {}
    world.clients["dynamodb"].put_item(TableName=aws.TABLE, Item=row | binary)


def only_run_of(world, name):
    """Store a sample that holds one run, and go back to the time of that run."""
    rows = [json.loads(line)["row"] for line in (SAMPLES / name).read_text().splitlines()]
    for row in rows:
        put_row(world, row)
    (world.clock.now,) = (float(row["created_at"]["N"]) for row in rows if row["sk"]["S"] == "run")
    (run,) = world.services.store.runs.since(0)
    return run


def kind_of(entry):
    """What a sample's row or message has in common with all others of its kind."""
    if "row" not in entry:
        body = json.loads(entry["body"]) if isinstance(entry["body"], str) else entry["body"]
        event = body.get("event", {})
        kind = body.get("kind") or event.get("kind") or event.get("object_kind") or event.get("event_name")
        return entry["queue"], body.get("surface"), kind, *sorted(body)
    row = entry["row"]
    (partition, *rest), sk = row["pk"]["S"].split("#"), row["sk"]["S"]
    if sk == "run":
        return partition, sk, row["fields"]["M"]["adapter_key"]["S"]
    if partition in ("TRIGGERS", "PAUSE", "DEAD_LETTERS"):  # Their sort keys are names.
        return (partition,)
    return partition, rest[0] if partition == "LIMIT" else re.sub(r":.*|#\d+$", "", sk)
