"""The job hands in `findings.json` and `replies.json`."""

import pytest

WRITE = 'echo "[]" > "$BELLPULL_OUTPUT_DIR/findings.json"'


def test_a_call_that_fails_costs_the_findings_and_not_the_answer(rig):
    rig.statuses["review"] = [400]
    assert rig.run(f"{WRITE}; echo done") == 0
    assert (rig.result["answer"], rig.result["review_is_lost"]) == ("done\n", True)


@pytest.mark.parametrize(("rules", "exit_status"), [(None, 1), ({"answer": [{"take": "text"}]}, None)])
def test_only_a_plain_command_can_pass_for_a_linter(rig, rules, exit_status):
    rig.brief["agent"]["output"] = rules
    rig.run(f"{WRITE}; exit 1")
    assert rig.bodies("review")[0]["exit_status"] == exit_status


def test_a_file_is_sent_up_to_its_limit(rig):
    rig.run(
        'cd "$BELLPULL_OUTPUT_DIR"; truncate -s 3000001 findings.json; yes | head -c 500000 > replies.json'
    )
    (body,) = rig.bodies("review")
    assert body["findings"] == {"problem": "too_large"} and "content" in body["replies"]
