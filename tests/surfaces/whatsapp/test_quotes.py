"""A reply to one of several answers."""

import pytest

from bellpull.brief.goal import FORWARDED


@pytest.mark.parametrize(("person", "is_quoted"), [("developer", True), ("owner", False)])
def test_the_answer_that_is_replied_to_is_singled_out_for_its_own_reader(whatsapp, world, person, is_quoted):
    for answer in ("The older answer.", "The newer answer."):
        whatsapp.ask("look")
        world.answer(answer)
    (older,) = (seen for seen in whatsapp.own() if "older" in seen.text)
    whatsapp.write(person, {"type": "text", "text": {"body": "change this"}, "context": {"id": older.id}})
    world.pump()
    goal = world.answer().brief["goal"]
    assert (f"{FORWARDED}\n> The older answer." in goal, "older" in goal) == (is_quoted, is_quoted)
