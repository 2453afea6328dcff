"""A person's further message is passed on through every surface where people write in a thread."""

import pytest

from tests.world.drivers import started
from tests.world.slack import BOT

MORE = "call it dry-run"
FOLLOW_UPS = {
    "gitlab_note": lambda driver: driver.thread.reply(f"@{driver.account} {MORE}"),
    "gitlab_assistant": lambda driver: driver.thread.reply(f"@{driver.account} {MORE}"),
    "slack": lambda driver: driver.thread.reply(f"{BOT} {MORE}"),
    "teams": lambda driver: driver.write(MORE),
    "whatsapp": lambda driver: driver.write(MORE),
    "chatroom": lambda driver: driver.chat.say(f"@bellpull {MORE}", driver._message["id"]),
}


def at_work(world):
    world.pump()
    job = world.job()
    assert job.start()
    return job


@pytest.mark.parametrize(("driver", "follow_up"), FOLLOW_UPS.items(), indirect=["driver"], ids=FOLLOW_UPS)
def test_a_further_message_is_passed_on_and_the_next_run_is_shown_it(driver, follow_up):
    job = at_work(world := started(driver))
    follow_up(driver)
    world.pump()
    ((second, text),) = job.steer().items()
    assert text.endswith(MORE)
    job.finish("Both done.", passed_on=[second])
    world.pump()
    told = sorted(("Both done" in each, "I passed this on" in each) for each in driver.endings())
    assert told == [(False, True), (True, False)]
    assert world.new_jobs() == [] and not driver.looks_busy()
    follow_up(driver)
    assert MORE in at_work(world).brief["goal"].partition("Everything below is quoted")[2]


def test_a_message_with_a_file_waits(slack):
    thread = slack.say()
    job = at_work(slack.world)
    slack.share({"notes.txt": b"Notes."}, f"{BOT} as in this file", thread)
    slack.world.pump()
    assert job.steer() == {} and "It starts by itself." in thread.posts("progress")[1]


def test_a_chat_keeps_its_item_after_a_message_was_passed_on(slack):
    world = slack.world
    thread = slack.say(f"{BOT} look at issue #1")
    job = at_work(world)
    thread.reply(f"{BOT} {MORE}")
    world.pump()
    (second,) = job.steer()
    job.finish(passed_on=[second])
    world.bus.pending.reverse()  # So the second run is the last to leave the thread.
    world.pump()
    thread.reply(f"{BOT} and now?")
    assert world.workflow(at_work(world).run_id).launch.issue_id == 1


def test_a_program_gets_an_answer_to_each_request(client):
    client.start(message_id="m1", thread="ticket")
    job = at_work(client.world)
    second = client.start(message_id="m2", thread="ticket")[1]["run_id"]
    client.world.pump()
    assert client.world.workflow(second).waits_for == "thread" and job.steer() == {}
