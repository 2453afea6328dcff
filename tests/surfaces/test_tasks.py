"""A request from outside GitLab that names an issue joins that issue's task."""

import pytest

from tests.world.run_api import started
from tests.world.world import SHOP

OURS = f"{SHOP}/merge_requests/2"
ANSWER = "Note by bellpull-developer:\n> I chose argparse."
ASK_IN_PRIVATE = {
    "client": lambda client, text: client.start(goal=text, issue_id=1, thread="ours"),
    "teams": lambda teams, text: teams.ask(f"{text} in acme/web/shop#1", thread="a:1developer"),
    "whatsapp": lambda whatsapp, text: whatsapp.ask(f"{text} in acme/web/shop#1"),
}


@pytest.mark.parametrize("surface", ASK_IN_PRIVATE)
def test_a_private_request_continues_the_task_and_leaves_no_words_in_it(world, request, surface):
    asker = request.getfixturevalue(surface)
    world.ask("@bellpull-developer add the flag")
    world.answer("I chose argparse.", changes={"flag": b"new"})
    world.say("The name is too long", "owner", OURS)

    ASK_IN_PRIVATE[surface](asker, "WHISPER a better name")
    world.pump()
    job = world.answer("I WHISPER too.", changes={"name": b"new"})
    for said in ("add the flag", ANSWER, "> The name is too long", "WHISPER a better name"):
        assert said in job.brief["goal"]
    owner = world.api("owner")
    assert {each["iid"] for each in owner.http_get(f"{SHOP}/merge_requests")} == {1, 2}
    assert {each["new_path"] for each in owner.http_get(f"{OURS}/diffs")} == {"flag", "name"}

    for parent in (f"{SHOP}/issues/1", OURS):
        world.ask(parent=parent)
        job = started(world)
        assert ANSWER in job.brief["goal"] and "WHISPER" not in str(job.brief)
        job.finish()
        world.pump()
    assert "WHISPER" not in str(owner.http_get(f"{OURS}/commits"))
