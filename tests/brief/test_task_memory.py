"""What a run is shown of the rest of its task."""

import pytest

from bellpull.brief.task_items import MAX_ITEMS
from tests.world.run_api import started
from tests.world.slack import BOT, SLACK_CONFIG
from tests.world.world import CONFIG, SHOP

ISSUE, THEIRS, OURS = f"{SHOP}/issues/1", f"{SHOP}/merge_requests/1", f"{SHOP}/merge_requests/2"


def describe(world, item, text):
    world.api("owner").http_put(item, post_data={"description": text})


def goal_of(world, parent, text="@bellpull-developer rename it"):
    world.ask(text, parent=parent)
    job = started(world)
    job.finish("Done.")
    world.pump()
    return job.brief["goal"]


def test_an_issue_and_its_merge_request_know_of_each_other(world):
    describe(world, ISSUE, "Do not touch the Windows code. <!-- HIDDEN -->")
    world.ask("@bellpull-developer add the flag")
    world.answer("I chose argparse.", changes={"new": b"new"})
    describe(world, OURS, "No reference is left here.")
    world.say("The name is too long", "owner", OURS)

    goal = goal_of(world, OURS)
    for once in ("> Do not touch the Windows code.", "add the flag", "> I chose argparse."):
        assert goal.count(once) == 1
    assert "HIDDEN" not in goal

    goal = goal_of(world, ISSUE, "@bellpull-developer go on")
    for once in ("Windows", "> No reference is left", "> The name is too long", "rename it", "> Done."):
        assert goal.count(once) == 1
    assert "earlier runs" not in goal  # The threads say it all.


def test_a_quoted_thread_gets_lines_only_if_a_run_failed_in_it(world):
    describe(world, THEIRS, "Closes #1")
    mended = world.ask()
    world.answer(status="failed")
    mended.reply("@bellpull-developer once more")
    world.pump()
    world.answer("Mended.")
    goal_of(world, ISSUE)
    failed = world.ask(parent=THEIRS)
    world.answer(status="failed")
    assert goal_of(world, THEIRS).split("\n\n")[-3:] == [
        f"A run on issue #1, in thread {mended.id}.\nIt failed:\n> ❌ The run failed.",
        f"A run on issue #1, in thread {mended.id}. Its answer is quoted above.",
        f"A run on merge request !1, in thread {failed.id}.\nIt failed:\n> ❌ The run failed.",
    ]


def test_a_review_gets_the_issues_that_a_persons_merge_request_closes(world):
    for number in range(2, MAX_ITEMS + 3):
        world.api("owner").http_post(f"{SHOP}/issues", post_data={"title": f"Wish {number}"})
    describe(world, THEIRS, "Closes " + ", ".join(f"#{number}" for number in range(2, MAX_ITEMS + 3)))
    world.ask("@bellpull-reviewer look", parent=THEIRS)
    assert started(world).brief["goal"].count("> Title: Wish") == MAX_ITEMS


def test_a_failure_is_told_until_its_note_is_deleted(world):
    thread = world.ask()
    world.answer(status="failed")
    reason = thread.posts()[0].partition("\n")[0]
    assert reason.startswith("❌") and f"It failed:\n> {reason}" in goal_of(world, ISSUE)
    world.api("owner").http_delete(f"{ISSUE}/notes/{thread.notes()[1]['id']}")
    assert "It failed" not in goal_of(world, ISSUE)


def test_what_was_edited_or_deleted_does_not_come_back(world):
    describe(world, THEIRS, "Closes #1")
    thread = world.ask("@bellpull-developer use the key ASKED")
    world.answer("The key is ANSWERED.")
    asked, _, answer = thread.notes()
    world.api("developer").http_put(f"{ISSUE}/notes/{asked['id']}", post_data={"body": "Never mind"})
    world.api("owner").http_delete(f"{ISSUE}/notes/{answer['id']}")
    goal = goal_of(world, THEIRS)
    assert "Never mind" in goal and "ASKED" not in goal and "ANSWERED" not in goal


def test_a_run_whose_thread_has_no_room_is_quoted_in_its_line(world):
    describe(world, THEIRS, "Closes #1")
    world.ask("@bellpull-developer which parser?")
    world.answer("Take argparse.")
    for number in range(32):
        world.say(f"Remark {number} " + "word " * 200, "owner")
    goal = goal_of(world, THEIRS)
    assert "developer asked:\n> @bellpull-developer which parser?\nIt answered:\n> Take argparse." in goal
    assert goal.count("Take argparse.") == 1 and "[cut: More threads" in goal


def test_only_the_newest_runs_get_a_line(world, monkeypatch):
    monkeypatch.setattr("bellpull.brief.earlier_runs.MAX_RUNS", 2)
    for _ in range(3):
        world.ask()
        world.answer(status="failed")
    goal = goal_of(world, ISSUE)
    assert goal.count("A run on issue #1") == 2 and "[cut: 1 older runs" in goal


@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_chat_thread_is_confidential_once_an_issue_that_it_was_shown_is(slack, world, is_hidden):
    world.apply(CONFIG + SLACK_CONFIG)
    describe(world, THEIRS, "Closes #1")
    thread = slack.ask(f"{BOT} sum up acme/web/shop!1")
    assert "Issue #1:" in world.answer().brief["goal"]
    world.api("owner").http_put(ISSUE, post_data={"confidential": is_hidden})
    thread.reply(f"{BOT} now mend it")
    assert world.workflow(started(world).run_id).launch.confidential == is_hidden


@pytest.mark.parametrize("is_confidential", [False, True])
def test_another_issues_secret_does_not_come_back_through_the_merge_request(world, is_confidential):
    world.api("owner").http_put(SHOP, post_data={"visibility": "private"})
    world.ask("@bellpull-developer add the flag")
    world.answer("Added.", changes={"new": b"new"})
    other = {"title": "The hole", "confidential": is_confidential}
    world.api("owner").http_post(f"{SHOP}/issues", post_data=other)
    describe(world, OURS, "Closes #1, #2")
    world.ask(parent=OURS)
    assert "The hole" in world.answer("It also mends SECRET.").brief["goal"]
    assert ("SECRET" in goal_of(world, ISSUE)) != is_confidential


def test_a_confidential_issue_is_shown_the_threads_of_its_own_merge_request(world):
    world.ask("@bellpull-developer add the flag")
    world.answer("Added.", changes={"new": b"new"})
    describe(world, OURS, "Closes #1")
    world.api("owner").http_put(ISSUE, post_data={"confidential": True})
    world.say("The name is too long", "owner", OURS)
    assert "> The name is too long" in goal_of(world, ISSUE)
