import pytest

from bellpull.surfaces.plans import asks_for_plan


@pytest.mark.parametrize("text", ["/plan", "@a-b /plan it", "@a, @b\n/Plan: it", "/plan @a it"])
def test_a_request_that_opens_with_the_word_is_a_plan(text):
    assert asks_for_plan(text)


@pytest.mark.parametrize("text", ["@a /planet", "@a use /plan here", "@a /plan/x", "/plan.md", "@a plan it"])
def test_anything_else_is_ordinary_text(text):
    assert not asks_for_plan(text)
