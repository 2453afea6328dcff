"""Configurations in which `contractor` sponsors a bot."""

from tests.world.gitlab.actions import FIXING
from tests.world.gitlab.automatic import opted_in, runs
from tests.world.world import SHOP

BOTH = "bots: [other-bot, developer]"


def fixing(more="bots: [other-bot]", user="contractor"):
    return FIXING.replace(
        "pipeline_hooks: true}", f"pipeline_hooks: true}}, sponsor: {{user: {user}, {more}}}"
    )


def reviewing(more="bots: [other-bot]"):
    return opted_in(f"sponsor: {{user: contractor, {more}}}")


def set_role(world, level):
    member = f"{SHOP}/members/{world.user_id('contractor')}"
    world.api("owner").http_put(member, post_data={"access_level": level})


def rights(world):
    """For each run: whose rights it had, and whose act it was if they were lent."""
    launches = [run.launch for run in runs(world)]
    return [(each.user.username, each.on_behalf_of and each.on_behalf_of.username) for each in launches]
