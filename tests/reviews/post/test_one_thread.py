"""A fault gets one thread, on the right file."""

import pytest

from tests.world.reviews.posted import finding
from tests.world.reviews.rounds import CODE, EMPTY, PATH, Rounds, at

REWRITTEN = (
    "def average(prices, digits):\n    total = sum(prices)\n    count = len(prices)\n"
    "    return round(total / count, digits)\n\n\n@cached\n" + CODE.partition("\n\n\n")[2]
)


@pytest.fixture
def rounds(world):
    return Rounds(world)


def suggesting(text):
    return {"suggestions": [{"range": {"start": {"line": 3}}, "text": text}]}


def test_one_fault_said_three_times_has_one_thread_and_another_fault_its_own(rounds):
    reworded = at(3, message="This raises `ZeroDivisionError` for a cart without items.")
    floats = finding("Floats lose cents here.", 3, PATH)
    said = [EMPTY | suggesting("    return 0"), reworded | suggesting("    return 1"), floats]
    assert rounds.review(*said, EMPTY | {"severity": "ERROR"}) == [3, 3]
    body = rounds.findings[0].body
    assert body.startswith("**Error**") and body.count("```suggestion") == 2 and "without items" in body
    assert "left out" not in rounds.answer and "divide" not in rounds.answer
    assert rounds.review(*said) == []


def test_a_finding_that_outlasts_a_rewrite_keeps_its_thread_and_hides_no_other(rounds):
    rounds.review(EMPTY)
    rounds.push(REWRITTEN)
    assert rounds.review(at(4), finding("`digits` may be negative.", 4, PATH), at(10)) == [4, 10]
    assert "digits" in rounds.findings[1].body
    assert "before the code was rewritten" in rounds.answer and f"{PATH}:4" in rounds.answer
    rounds.push("import os\n" + REWRITTEN)
    assert rounds.review(at(5)) == []


@pytest.mark.parametrize("case", ["resolved", "more serious", "another block"])
def test_after_a_rewrite_a_fault_is_new_if_its_thread_does_not_cover_it(rounds, case):
    rounds.review(EMPTY)
    if case == "resolved":
        rounds.resolve(rounds.thread())
    rounds.push(REWRITTEN + "    return 1 / len(name)\n")
    line = 20 if case == "another block" else 4
    assert rounds.review(at(line, severity="ERROR" if case == "more serious" else "WARNING")) == [line]


def test_a_checker_that_ran_in_a_subfolder_gets_its_thread_and_no_dead_link(rounds):
    rounds.push("One\n", "web/README.md")
    others = [finding("Gone.", 1, "src/gone.py"), finding("At the top.", 1, "README.md")]
    assert rounds.review(at(3, path="totals.py"), *others) == [3]
    assert rounds.findings[0].position["new_path"] == PATH
    assert "`src/gone.py:1`" in rounds.answer and "/src/gone.py" not in rounds.answer
    assert "[`README.md:1`](" in rounds.answer
