"""A question reaches the person through every adapter, and a chat says how to answer."""

import pytest

from tests.world.drivers import every_adapter, started


@every_adapter
def test_a_question_follows_the_answer(driver):
    started(driver).answer("Read it", question="Which flag")
    (ending,) = driver.endings()
    assert "Which flag" in ending.partition("Read it")[2] and not driver.looks_busy()


@pytest.mark.parametrize(
    ("driver", "how"),
    [("slack", "mention me"), ("teams", "mention me"), ("whatsapp", "just reply here")],
    indirect=["driver"],
)
def test_a_chat_says_how_to_answer(driver, how):
    started(driver).answer(question="Which flag?")
    assert how in driver.endings()[0]


@pytest.mark.parametrize("driver", ["gitlab_note"], indirect=True)
@pytest.mark.parametrize(
    ("result", "told"),
    [
        ({"question_problem": "unreadable"}, "The answer.\n\n⚠️ The agent's `question.md` is not posted"),
        ({"question": "x" * 2_001}, f"❓ {'x' * 1_999}…\n"),
        ({"question": "Which?\n/close\n<!-- open"}, "\nTo answer, reply"),
    ],
)
def test_a_bad_question_never_costs_the_answer(driver, result, told):
    started(driver).answer(**result)
    (ending,) = driver.endings()
    assert ending.startswith("The answer.") and told in ending
