"""A run that starts from other code than its request's page shows says so."""

from tests.world.world import SHOP

OURS = f"{SHOP}/merge_requests/2"


def answered(world, parent=f"{SHOP}/issues/1", **result):
    """The answer to a new request, and its timeline's entry for being prepared."""
    thread = world.ask(parent=parent)
    job = world.answer("Done.", **result)
    (event,) = [event for _, event in world.workflow(job.run_id).timeline if event.startswith("prepared")]
    return thread.posts()[-1], event


def test_a_second_request_on_an_issue_names_the_branch_that_it_started_from(world):
    answer, event = answered(world, changes={"flag": b"new"})
    assert ("I started" in answer, event) == (False, "prepared")

    answer, event = answered(world)
    assert "I started from the branch of [!2](" in answer and "/shop/-/merge_requests/2)" in answer
    assert event == "prepared, to start from the branch of !2"

    answer, event = answered(world, changes={"name": b"new"})
    assert "I started" not in answer and "to [!2](" in answer
    assert event == "prepared, to start from the branch of !2"

    answer, event = answered(world, OURS)
    assert ("I started" in answer, event) == (False, "prepared")


def test_a_request_on_a_merged_merge_request_says_that_it_started_from_the_target(world):
    world.api("owner").http_put(f"{SHOP}/merge_requests/1/merge")
    answer, event = answered(world, f"{SHOP}/merge_requests/1")
    assert "is merged, so I started from its target branch." in answer
    assert event == "prepared, to start from the target branch"
