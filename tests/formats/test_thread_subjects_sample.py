"""What a thread has been about still opens. Never regenerate the sample: add another."""

import json
from pathlib import Path

from tests.world.formats.sample_rows import put_row


def test_the_row_opens(bare_world):
    put_row(
        bare_world, json.loads(Path(__file__).with_name("format_1_thread_subjects.jsonl").read_text())["row"]
    )
    bare_world.clock.now = 1_798_700_000
    subjects = bare_world.services.store.thread_subjects.get("webhook:alerts:one")
    assert subjects.confidential and [number for _, number in subjects.issues] == [2]
