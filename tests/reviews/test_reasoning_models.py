"""What a thread is told when the model writes its reasoning first."""

import json

import pytest

from bellpull.job.hand_in.output_files import read_output_file
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from tests.world.changes.packs import encoded
from tests.world.reviews.posted import diff_notes, finding, started

THOUGHT = '<think>\nPerhaps ```json\n```\n{"a": 1}\n```\n</think>\n\n'


def review(world, findings, answer):
    thread, job = started(world)
    job.call("review", {"findings": {"content": encoded(findings.encode())}})
    job.finish(answer)
    world.drain()
    return thread.posts()[-1]


def test_the_findings_and_the_answer_are_posted_without_it(world):
    said = review(world, THOUGHT + json.dumps([finding("Wrong.")]), THOUGHT + "One fault.")
    assert len(diff_notes(world)) == 1 and "One fault." in said and "Perhaps" not in said


def test_reasoning_alone_is_neither_an_answer_nor_a_clean_review(world):
    said = review(world, THOUGHT, THOUGHT)
    assert "only the model" in said and "no findings" not in said and "Perhaps" not in said


@pytest.mark.parametrize("rules", [None, {"answer": [{"take": "text"}]}])
def test_it_takes_none_of_the_answers_room(rules):
    output, text = Output(Secrets([])), f"<think>{'Hm. ' * 500}</think>Yes."
    output.start(rules)
    output.add_output((json.dumps({"text": text}) + "\n" if rules else text).encode())
    assert output.answer(200) == "Yes."


def test_nor_of_a_files(tmp_path):
    (tmp_path / "output").mkdir()
    (tmp_path / "output" / "a.md").write_text(THOUGHT + "Title")
    assert read_output_file(tmp_path, "a.md", 5) == "Title"
