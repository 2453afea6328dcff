"""A question reaches the person through every adapter, and a chat says how to answer."""

import pytest

from bellpull.cli.run import submit
from bellpull.surfaces.direct import Task
from tests.world.drivers import every_adapter, started


@every_adapter
def test_a_question_follows_the_answer(driver):
    started(driver).answer("Read it", question="Which flag")
    (ending,) = driver.endings()
    assert "Which flag" in ending.partition("Read it")[2] and not driver.looks_busy()


@pytest.mark.parametrize(
    ("driver", "how"),
    [("slack", "mention me"), ("teams", "mention me"), ("whatsapp", "just reply here")],
    indirect=["driver"],
)
def test_a_chat_says_how_to_answer(driver, how):
    started(driver).answer(question="Which flag?")
    assert how in driver.endings()[0]


def test_a_plan_in_a_chat_is_in_view_of_the_work(whatsapp):
    world = whatsapp.world
    whatsapp.ask("/plan add a flag")
    plan = world.job().run("First the parser.")
    world.pump()
    whatsapp.ask("go ahead")
    work = world.job().run()
    assert [world.workflow(job.run_id).launch.may_change for job in (plan, work)] == ["nothing", "code"]
    assert all(text in work.brief["goal"] for text in ("add a flag", "First the parser.", "Shall I go ahead"))


@pytest.mark.parametrize("driver", ["gitlab_note"], indirect=True)
@pytest.mark.parametrize(
    ("result", "told"),
    [
        ({"question_problem": "unreadable"}, "The answer.\n\n⚠️ The agent's `question.md` is not posted"),
        ({"question": "x" * 2_001}, f"❓ {'x' * 1_999}…\n"),
        ({"question": "Which?\n/close\n<!-- open"}, "\nTo answer, reply"),
    ],
)
def test_a_bad_question_never_costs_the_answer(driver, result, told):
    started(driver).answer(**result)
    (ending,) = driver.endings()
    assert ending.startswith("The answer.") and told in ending


def test_slack_takes_a_plan_after_the_mention_and_a_plain_reply_in_a_direct_message(world, slack):
    thread = slack.ask("<@U0BELLPULL> /plan a flag in acme/web/shop", channel=None)
    plan = world.job().run("First the parser.")
    world.pump()
    assert "just reply in this thread" in thread.posts("answer")[0]
    thread.reply("go ahead")
    world.pump()
    work = world.job().run()
    assert [world.workflow(job.run_id).launch.may_change for job in (plan, work)] == ["nothing", "code"]
    assert all(text in work.brief["goal"] for text in ("a flag", "First the parser.", "Shall I go ahead"))


PLAN = "/plan a flag in acme/web/shop"
TASK = Task(goal=PLAN, project="acme/web/shop", workflow_definition="developer/v1")
ASKS_FOR_PLAN = {
    "webhook": lambda driver: driver.client.start(goal=PLAN),
    "command": lambda driver: submit(driver.world.stack, TASK, "developer"),
    "helpdesk": lambda driver: driver._send(text=f"/agent {PLAN}"),
    "chatroom": lambda driver: driver.chat.say(f"@bellpull {PLAN}"),
    "slack": lambda driver: driver.slack.say(f"It is slow. <@U0BELLPULL> {PLAN}"),
    "teams": lambda driver: driver.chat.say("developer", f"It is slow. @Bellpull {PLAN}"),
}
AFTER_A_COMMA = {
    "slack": lambda driver: driver.slack.say(f"<@U0BELLPULL>, {PLAN}"),
    "teams": lambda driver: driver.chat.say("developer", f"@Bellpull, {PLAN}"),
}


@pytest.mark.parametrize(
    ("driver", "ask"),
    [*ASKS_FOR_PLAN.items(), *AFTER_A_COMMA.items()],
    indirect=["driver"],
    ids=[*ASKS_FOR_PLAN, *(f"{name}, after a comma" for name in AFTER_A_COMMA)],
)
def test_a_plan_changes_nothing_wherever_it_is_asked_for(driver, ask):
    ask(driver)
    driver.world.pump()
    launch = driver.world.workflow(driver.world.answer().run_id).launch
    assert (launch.is_plan, launch.may_change) == (True, "nothing")
