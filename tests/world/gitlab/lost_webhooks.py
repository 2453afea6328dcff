"""Loses GitLab's webhooks, and runs the poll of the to-do lists that makes up for them."""

import json

from tests.world import aws
from tests.world.world import SHOP

ISSUE, MERGE_REQUEST = f"{SHOP}/issues/1", f"{SHOP}/merge_requests/1"
DEVELOPER, REVIEWER = "bellpull-developer", "bellpull-reviewer"
ASK = f"@{DEVELOPER} please look"
SCHEDULE = aws.TEMPLATE["Resources"]["FlowTriggersFunction"]["Properties"]["Events"]["Todos"]["Properties"]


def poll(world, after=300):
    world.clock.now += after
    world.invoke("FlowTriggersFunction", json.loads(SCHEDULE["Input"]))
    world.pump()
    assert not [message for message in world.queues.messages if message.queue.startswith("Trigger")]


def lose(world):
    lost, world.webhooks[:] = list(world.webhooks), []
    return lost


def runs():
    return [row["pk"]["S"].removeprefix("RUN#") for row in aws.rows() if row["sk"]["S"] == "run"]


def edit(world, parent, username="developer", **values):
    return world.api(username).http_put(parent, post_data=values)


def assign(world, username="developer"):
    return edit(world, ISSUE, username, assignee_ids=[world.user_id(DEVELOPER)])
