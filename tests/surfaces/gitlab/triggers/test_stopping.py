"""Stop, and further requests in one thread."""

import pytest

from tests.world.gitlab.actions import ISSUE, redeliver, set_people

BOT = "@bellpull-developer"


def say(world, thread, text, username="developer"):
    thread.reply(text, username)
    world.pump()


@pytest.mark.parametrize("username", ["developer", "owner"])
def test_the_requester_or_a_maintainer_stops_a_run(world, username):
    thread = world.ask()
    job = world.job()
    job.start()
    say(world, thread, f"{BOT} Stop, please!", username)
    (note,) = thread.posts()
    assert f"stopped by {username}" in note and "`stopped`" in note
    assert world.pipelines()[0]["status"] == "canceling"
    assert job.call("checkpoints", {"sequence": 1, "text": ""})[0] == 410


def test_anybody_else_is_refused_once(world):
    thread = world.ask()
    say(world, thread, f"{BOT} stop", "contractor")
    redeliver(world)
    assert ["Only the person who asked" in note for note in thread.posts()] == [False, True]
    assert world.pipelines()[0]["status"] == "pending"


def test_stop_with_nothing_running_says_so_and_a_task_with_that_word_runs(world):
    assert "Nothing is running" in world.ask(f"{BOT} stop").posts()[0]
    world.ask(f"{BOT} stop the memory leak")
    assert len(world.pipelines()) == 1


def test_a_stop_does_not_wait_behind_other_work(world):
    thread = world.ask()
    world.say(f"{BOT} something else")
    thread.reply(f"{BOT} stop")
    while world.webhooks:
        world.step()
    backlog, stop = world.queues.messages
    assert (backlog.queue, stop.queue) == ("GitLabQueue", "StopQueue")
    backlog.visible_at += 3600
    world.pump()
    assert "`stopped`" in thread.posts()[0]


def test_follow_ups_wait_visibly_and_run_in_order_with_the_earlier_answers(world):
    thread = world.ask(f"{BOT} first")
    say(world, thread, f"{BOT} second")
    say(world, thread, f"{BOT} third")
    assert ["Waiting for its turn" in note for note in thread.posts()] == [False, True, True]
    world.answer("Answer one")
    goal = world.answer(status="failed").brief["goal"]
    assert goal.startswith(f"{BOT} second") and f"> {BOT} first" in goal and "> Answer one" in goal
    assert "⏳" not in goal and "bellpull:" not in goal
    assert world.answer().brief["goal"].startswith(f"{BOT} third")


def test_a_repeated_stop_does_not_stop_the_next_run(world):
    thread = world.ask()
    say(world, thread, f"{BOT} second")
    say(world, thread, f"{BOT} stop")
    redeliver(world)
    assert [pipeline["status"] for pipeline in world.pipelines()] == ["canceled", "pending"]


def test_somebody_can_take_back_their_own_waiting_request(world):
    thread = world.ask()
    say(world, thread, f"{BOT} second", "contractor")
    say(world, thread, f"{BOT} stop", "contractor")
    world.answer()
    assert "`stopped`" in thread.posts()[1] and len(world.pipelines()) == 1


def test_a_refusal_does_not_wait_its_turn(world):
    thread = world.ask()
    say(world, thread, f"{BOT} me too", "guest")
    assert "unauthorized" in thread.posts()[1]


def test_the_thread_that_an_assignment_opens_takes_a_stop(world):
    set_people(world, ISSUE, assignee=["bellpull-developer"])
    (thread,) = world.threads()
    say(world, thread, f"{BOT} stop")
    assert "`stopped`" in thread.posts()[0]
