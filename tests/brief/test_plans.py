import pytest

from bellpull.brief.bundle import TriggerBundle
from bellpull.brief.plans import (
    asks_account_for_plan,
    asks_for_plan,
    has_plan_after_mention,
    with_plan_heeded,
)
from tests.world.gitlab.actions import open_issue


@pytest.mark.parametrize("text", ["/plan", "@a-b /plan it", "@a, @b\n/Plan: it", "/plan @a it"])
def test_a_request_that_opens_with_the_word_is_a_plan(text):
    assert asks_for_plan(text)


@pytest.mark.parametrize("text", ["@a /planet", "@a use /plan here", "@a /plan/x", "/plan.md", "@a plan it"])
def test_anything_else_is_ordinary_text(text):
    assert not asks_for_plan(text)


@pytest.mark.parametrize(
    ("text", "is_plan"),
    [
        ("/plan it", True),
        ("It is slow.\n\n@a /plan a cache", True),
        ("Hello @A, @b /Plan: a cache", True),
        ("@a mend it\n\n> @a /plan a cache", False),
        ("@a document `@a /plan it`", False),
        ("@a mend it, and @b /plan a cache", False),
        ("Hello @a, use /plan here", False),
    ],
)
def test_the_word_counts_after_the_accounts_mention_wherever_that_stands(text, is_plan):
    assert asks_account_for_plan(text, "a") == is_plan


@pytest.mark.parametrize(
    "ask", [lambda world, text: world.ask(text), open_issue], ids=["note", "description"]
)
def test_a_plan_that_is_asked_for_below_its_background_changes_nothing(world, ask):
    ask(world, "The total is wrong.\n\n@bellpull-developer /plan a fix")
    world.pump()
    assert world.workflow(world.answer().run_id).launch.may_change == "nothing"


@pytest.mark.parametrize(
    ("goal", "is_plan"),
    [
        ("/plan it", True),
        ("\u200b/plan it", True),
        (" /agent /plan it", True),
        ("/agent mend /plan", False),
        ("/api/plan returns 500", False),
        ("Mend it.\n\n> @a /plan it", False),
    ],
)
def test_a_goal_that_opens_with_the_word_makes_any_bundle_a_plan(goal, is_plan):
    assert with_plan_heeded(TriggerBundle.model_construct(goal=goal)).is_plan is is_plan


@pytest.mark.parametrize(
    ("text", "is_plan"),
    [
        ("Hello @a, /plan it", True),
        ("Hello @a, mend /plan", False),
        ("Ask @plan about it", False),
        ("Document `@a /plan it`", False),
        ("Add this:\n```\n@a /plan it\n```", False),
        ("Mend it\n> @a /plan it", False),
    ],
)
def test_in_a_chat_the_word_counts_after_any_mention(text, is_plan):
    assert has_plan_after_mention(text) == is_plan
