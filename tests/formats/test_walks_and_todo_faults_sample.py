"""A group's walk and a to-do list's fault still open. Never regenerate the sample: add another."""

import json
from pathlib import Path

from tests.world.formats.sample_rows import put_row


def test_both_rows_open(bare_world):
    for line in Path(__file__).with_name("format_1_walks_and_todo_faults.jsonl").read_text().splitlines():
        put_row(bare_world, json.loads(line)["row"])
    bare_world.clock.now, store = 1_798_230_000, bare_world.services.store
    assert store.group_walks.get("acme").hooks_pending
    fault = store.todo_faults.get("17")
    assert (fault.since, fault.polls, fault.cause) == (1_798_230_000, 1, "GitLab answered 502.")
