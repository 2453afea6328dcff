"""A question that waits still opens. Never regenerate the sample: add another."""

import json
from pathlib import Path

from tests.world.formats.sample_rows import put_row


def test_the_row_opens(bare_world):
    row = json.loads(Path(__file__).with_name("format_1_questions.jsonl").read_text())["row"]
    put_row(bare_world, row)
    bare_world.clock.now = 1_798_730_000
    question = bare_world.services.store.questions.get(f"{row['pk']['S'].removeprefix('THREAD#')}#12")
    assert (question.account, question.reply_id) == ("bellpull", None)
