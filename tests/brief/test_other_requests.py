"""An agent is told to leave alone the requests that have runs of their own."""

from tests.world.run_api import started
from tests.world.world import SHOP

MERGE_REQUEST = f"{SHOP}/merge_requests/1"


def test_only_while_another_thread_ends_with_a_request(world):
    world.say("A remark, with no mention.", "owner", MERGE_REQUEST)
    for text in ("add a test", "document it"):
        world.say(f"@Bellpull-Developer {text}", "owner", MERGE_REQUEST)
    world.pump()
    for is_told in (True, False):
        job = started(world)
        assert ("is a separate request" in job.brief["instructions"]) == is_told
        job.finish("You asked @bellpull-developer for this.")
        world.pump()
