"""Rows as a sample holds them."""

import base64
import json
from pathlib import Path

from tests.world import aws

SAMPLES = Path(__file__).parents[2] / "formats"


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
