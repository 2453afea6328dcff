"""On every surface, the job finds a skill's name where the request opens with it."""

import pytest

from bellpull.cli.run import submit
from bellpull.job.clone.skills import opening_slash_words
from bellpull.surfaces.direct import Task

SIGN = "/sign the release in acme/web/shop"
TASK = Task(goal=SIGN, project="acme/web/shop", workflow_definition="developer/v1")
ASKS = {
    "gitlab_note": lambda driver: driver.world.say(f"@{driver.account} {SIGN}", parent=driver.parent),
    "slack": lambda driver: driver.slack.say(f"<@U0BELLPULL>, {SIGN}"),
    "teams": lambda driver: driver.chat.say("developer", f"@Bellpull, {SIGN}"),
    "whatsapp": lambda driver: driver.write(SIGN),
    "webhook": lambda driver: driver.client.start(goal=SIGN),
    "command": lambda driver: submit(driver.world.stack, TASK, "developer"),
    "helpdesk": lambda driver: driver._send(text=f"/agent {SIGN}"),
    "chatroom": lambda driver: driver.chat.say(f"@bellpull {SIGN}"),
}


@pytest.mark.parametrize(("driver", "ask"), ASKS.items(), indirect=["driver"], ids=list(ASKS))
def test_the_goal_opens_with_the_name(driver, ask):
    ask(driver)
    driver.world.pump()
    assert "sign" in opening_slash_words(driver.world.job().run().brief["goal"])
