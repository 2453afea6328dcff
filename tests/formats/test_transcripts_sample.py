"""A stored prompt and transcript still open. Never regenerate the sample: add another."""

import json
from pathlib import Path

from tests.world.formats.sample_rows import put_row


def test_the_rows_open(bare_world):
    for line in Path(__file__).with_name("format_1_transcripts.jsonl").read_text().splitlines():
        put_row(bare_world, json.loads(line)["row"])
    bare_world.clock.now = 1_799_000_000
    texts, run_id = bare_world.services.store.texts, "edt4o2fjworfuw27xhlklaio"
    assert texts.given(run_id) == ["a\x1b[2Jb\x9b1mc\rd\x07\u202ee"]
    assert texts.transcript(run_id) == "ab\x9b1mc\rd\x07\u202ee"
