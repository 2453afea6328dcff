"""An item's record of unfinished work still opens. Never regenerate the sample: add another."""

import json
from pathlib import Path

from tests.world.formats.sample_rows import put_row


def test_the_row_opens(bare_world):
    row = json.loads(Path(__file__).with_name("format_1_unfinished_work.jsonl").read_text())["row"]
    put_row(bare_world, row)
    bare_world.clock.now = 1_798_730_000
    work = bare_world.services.store.unfinished_work.get("item:101:issue:1")
    assert (work.runs, int(work.succeeded_at)) == ((), 1_798_722_197)
