"""The job hands in `question.md` with its result."""

import pytest


@pytest.mark.parametrize(
    ("command", "sent"),
    [
        ('printf "Is it $BELLPULL_READ_TOKEN?" >$file', {"question": "Is it [redacted]?"}),
        ("ln -s ~/bellpull_job.py $file", {"question_problem": "unreadable"}),
        ("truncate -s 1G $file", {"question_problem": "too_large"}),
    ],
)
def test_a_question_is_redacted_and_a_wrong_file_does_not_cost_the_answer(rig, command, sent):
    assert rig.run(f"file=$BELLPULL_OUTPUT_DIR/question.md; {command}; echo done") == 0
    assert rig.result["answer"] == "done\n"
    assert {key: value for key, value in rig.result.items() if key.startswith("question")} == sent
