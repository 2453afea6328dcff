import pytest

from bellpull.surfaces.wording import STOP_WORDING
from tests.world.slack import BOT


def stop(thread, how, user):
    thread.click_stop(user) if how == "button" else thread.reply(f"{BOT} Stop!", user)


@pytest.mark.parametrize(
    ("how", "allowed"),
    [("text", "U0DEVELOPER"), ("text", "U0OWNER"), ("button", "U0DEVELOPER"), ("button", "U0OWNER")],
)
def test_only_the_requester_or_a_maintainer_stops_a_run(world, slack, how, allowed):
    thread = slack.ask()
    for stranger in ("U0CONTRACTOR", "U0UNLINKED", "U0FOREIGN"):
        stop(thread, how, stranger)
    world.pump()
    assert [message["text"] for message in thread.own("reply")] == [STOP_WORDING["forbidden"]] * 2
    assert world.pipelines()[0]["status"] == "pending"

    stop(thread, how, allowed)
    world.step()
    assert len(world.queues.bodies("StopQueue")) == 1
    world.pump()
    (ending,) = thread.posts("progress")
    assert ("was stopped" in ending, "bellpull_stop" in ending) == (True, False)
    assert (world.pipelines()[0]["status"], thread.reactions()) == ("canceled", ["x"])
    assert len(thread.own("reply")) == 2


def test_the_button_of_a_waiting_request_stops_only_that_one(world, slack):
    thread = slack.ask()
    thread.reply(f"{BOT} and then this")
    world.pump()
    thread.click_stop(index=1)
    world.pump()
    world.answer()
    first, second = thread.posts("progress")
    assert ("Finished" in first, "was stopped" in second, len(world.pipelines())) == (True, True, 1)


def test_stop_with_nothing_running_says_so_and_a_longer_sentence_is_a_task(world, slack):
    assert slack.ask(f"{BOT} stop").own()[0]["text"] == STOP_WORDING["nothing"]
    slack.ask(f"{BOT} stop the leak")
    assert world.answer().brief["goal"] == "stop the leak"


def test_a_command_is_answered_once_through_a_fault_and_a_retry(world, slack):
    slack.fail("chat.postMessage", after_effect=True)
    thread = slack.say(f"{BOT} help")
    slack.redeliver(slack.deliveries[0])
    world.drain()
    (reply,) = thread.posts()
    assert ("`unlink`" in reply, world.queues.messages, world.pipelines()) == (True, [], [])


def test_a_person_chooses_a_namespace_of_which_they_are_a_member(world, slack):
    def reply(words, user="U0DEVELOPER"):
        return slack.ask(words, user, None).own()[0]["text"]

    assert reply("namespace acme/web") == "Your namespace is `acme/web`."
    assert "I find no group" in reply("namespace nowhere")
    assert "I find no group" in reply("namespace acme", "U0CONTRACTOR")
    slack.ask(f"{BOT} acme/vault is outside the namespace")
    assert world.workflow(world.job().run_id).launch.project.path == "acme/web/shop"
    assert reply("namespace reset") == "Your namespace is `acme`."
    assert "bellpull.yaml" in reply("unlink")
