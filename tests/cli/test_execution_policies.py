"""`doctor` warns exactly where an execution policy makes GitLab run the agent's code unread."""

import pytest

from tests.world.changes.skip_ci import agents_pipelines, propose, shop_with
from tests.world.cli import RUNNING, warnings
from tests.world.world import CONFIG

POLICY = {"name": "Scan everything", "enabled": True}


def only_for(user_id):
    return {"skip_ci": {"allowed": False, "allowlist": {"users": [{"id": user_id}]}}}


@pytest.mark.parametrize(
    ("kind", "settings", "is_held"),
    [
        ("pipeline", {}, False),
        ("pipeline", {"enabled": False}, True),
        ("pipeline", {"skip_ci": {"allowed": True}}, True),
        ("pipeline", "bellpull-developer", True),
        ("pipeline", "owner", False),
        ("scan", {}, True),
        ("scan", {"skip_ci": {"allowed": False}}, False),
    ],
)
def test_a_policy_that_ignores_the_marker_is_named(world, kind, settings, is_held):
    settings = only_for(world.user_id(settings)) if isinstance(settings, str) else settings
    shop = shop_with(world)
    world.gitlab.set_execution_policies("acme", **{kind: [POLICY | settings]})
    propose(world, shop)
    assert ({each.status for each in agents_pipelines(shop)} == {"skipped"}) == is_held
    assert ["Scan everything" in each for each in warnings(world)] == ([] if is_held else [True])


def test_it_is_no_finding_where_pipelines_are_meant_to_run(world):
    world.gitlab.set_execution_policies("acme", pipeline=[POLICY])
    world.apply(CONFIG + RUNNING)
    assert warnings(world) == []


def test_policies_that_cannot_be_read_are_owned_up_to(world):
    world.gitlab.fail("POST", "graphql", status=500, times=None)
    assert ["could not be read" in each for each in warnings(world)] == [True]
