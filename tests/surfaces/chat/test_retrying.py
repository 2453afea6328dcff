"""`retry` in every chat."""

import pytest

from bellpull.sandbox.teams.model import GENERAL, GROUP_CHAT
from tests.world.drivers import started

BOT = "<@U0BELLPULL>"


@pytest.mark.parametrize("driver", ["slack", "teams", "whatsapp"], indirect=True)
def test_a_failed_request_runs_again_until_it_succeeds(driver):
    def retry():
        driver.write("retry") if hasattr(driver, "write") else driver.thread.reply(f"{BOT} retry")
        world.pump()

    world = started(driver)
    retry()
    job = world.answer(status="failed", detail="The disk was full.")
    asked = job.brief["goal"].partition("\n")[0]
    for status in ("failed", "succeeded"):
        retry()
        earlier, job = job, world.answer(status=status, detail="The disk was full.")
        assert job.brief["goal"].startswith(f"{asked}\n\nThis request was tried before")
        assert "The disk was full." in job.brief["goal"]
        assert world.workflow(job.run_id).retry_of == earlier.run_id
    retry()
    assert not world.new_jobs()


def test_whatsapp_says_why_it_retries_nothing_and_takes_a_repeat_once(whatsapp, world):
    whatsapp.ask("retry")
    assert "no failed or stopped request" in whatsapp.posts()[-1]
    whatsapp.ask("look")
    whatsapp.ask("retry")
    assert "still open" in whatsapp.posts()[-1]
    world.answer(status="failed")
    whatsapp.say("developer", "retry")
    body = whatsapp.pending[-1]
    world.pump()
    world.answer(status="failed")
    whatsapp.deliver(body)
    world.pump()
    assert not world.new_jobs()


def test_a_slack_message_that_was_edited_is_not_retried(slack, world):
    thread = slack.say()
    world.pump()
    world.answer(status="failed")
    slack.client().chat_update(channel=thread.channel, ts=thread.ts, text=f"{BOT} something harmless")
    thread.reply(f"{BOT} retry")
    world.pump()
    assert "edited or deleted" in thread.posts()[-1] and not world.new_jobs()


@pytest.mark.parametrize(
    ("place", "change", "can_read", "runs"),
    [
        (GENERAL, None, True, True),
        (GENERAL, "edited_at", True, False),
        (GROUP_CHAT, "edited_at", True, False),
        (GENERAL, "deleted_at", True, False),
        (GENERAL, "edited_at", False, True),
    ],
)
def test_a_teams_message_that_is_seen_to_have_changed_is_not_retried(
    teams, world, place, change, can_read, runs
):
    teams.tenant.grants_history = can_read
    thread = teams.ask("@Bellpull round the total", thread=place)
    world.answer(status="failed")
    if change:
        setattr(teams.tenant.conversations[place].messages[0], change, "2026-01-01T10:00:00Z")
    teams.ask("@Bellpull retry", "owner", thread)
    assert ("edited or deleted" not in teams.posts(thread)[-1]) == runs == bool(world.pipelines()[1:])
