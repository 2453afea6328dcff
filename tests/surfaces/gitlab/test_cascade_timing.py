"""`sync` on a clock that each GitLab call moves on, in a function that is cut off at its timeout."""

from collections import Counter

import pytest
import yaml

from bellpull.cli.apply import apply_text
from tests.world import aws
from tests.world.cli import new_projects, rows
from tests.world.world import CONFIG, SHOP

TIMEOUT = aws.TEMPLATE["Resources"]["FlowTriggersFunction"]["Properties"].get(
    "Timeout", aws.TEMPLATE["Globals"]["Function"]["Timeout"]
)


def enable(world, accounts, section="groups", path="acme"):
    """A flow for each of so many accounts, of which one is the assistant's. Gives their names."""
    names = [f"crew-{number}" for number in range(accounts - 1)]
    for name in names:
        world.gitlab.add_user(name, bot=True)
    config = yaml.safe_load(CONFIG) | {"groups": {}}
    config["flows"] = {name: {"instructions": "Look.", "triggers": ["mention"]} for name in names}
    config[section] = {path: {"flows": {name: {"service_account": name} for name in names}}}
    apply_text(world.stack, yaml.safe_dump(config))
    return {"bellpull", *names}


def drain(world, seconds_a_call):
    """Gives the calls that the functions made."""
    invoke, began = world.invoke, []

    def timed(*arguments):
        began.append(world.clock.now)
        return invoke(*arguments)

    def call(_name, perform):
        world.clock.now += seconds_a_call
        if world.clock.now - began[-1] > TIMEOUT:
            pytest.fail("The function timed out.")
        return perform()

    world.gitlab.calls.clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(world, "invoke", timed)
        patch.setattr(world, "around_http", call)
        world.drain()
    assert world.queues.messages == []
    return list(world.gitlab.calls)


def assert_set_up(world, path, accounts):
    project = world.api("owner").projects.get(path, lazy=True)
    assert accounts <= {member.username for member in project.members.list(get_all=True)}
    assert len(project.hooks.list()) == 1 and len(rows(world, path)) == len(accounts) - 1


@pytest.mark.parametrize(
    ("accounts", "projects", "seconds_a_call"),
    [
        (16, 21, 0.2),
        (9, 3, 9.9),
        pytest.param(16, 60, 0.2, marks=pytest.mark.slow),
        pytest.param(53, 60, 0.2, marks=pytest.mark.slow),
    ],
)
def test_a_group_is_set_up_with_no_timeout_and_nothing_done_twice(
    bare_world, accounts, projects, seconds_a_call
):
    world = bare_world
    last = new_projects(world, projects - 2)[-1]
    names = enable(world, accounts)
    calls = drain(world, seconds_a_call)
    writes = Counter((call.path.rpartition("/")[2], call.status) for call in calls if call.method != "GET")
    assert writes == {("hooks", 201): projects, ("members", 201): projects * accounts}
    assert_set_up(world, last.path_with_namespace, names)


def test_one_project_can_take_longer_than_a_function_has(bare_world):
    names = enable(bare_world, 9, "projects", "acme/web/shop")
    drain(bare_world, 9.9)
    assert_set_up(bare_world, "acme/web/shop", names)


def test_accounts_that_stay_without_access_do_not_keep_it_in_one_project(bare_world):
    for name in enable(bare_world, 6):
        bare_world.gitlab.block_user(name)
    assert sum(call.path.endswith("/members") for call in drain(bare_world, 9.9)) < 30


def test_a_project_that_has_its_members_costs_one_call_for_them_all(world):
    world.services.trigger_queue.send({"kind": "sync", "path": "acme"})
    looks = [call.path.rpartition("/")[2] for call in drain(world, 0.2) if "/members" in call.path]
    assert looks == ["members", "members"]


def test_an_inherited_role_is_enough_and_a_lesser_one_is_raised(bare_world):
    world, owner = bare_world, bare_world.api("owner")
    for name, role in (("bellpull-developer", 30), ("bellpull-reviewer", 20)):
        owner.http_post(
            "/groups/acme/members", post_data={"user_id": world.user_id(name), "access_level": role}
        )
    world.apply(CONFIG)
    direct = {member["username"]: member["access_level"] for member in owner.http_get(f"{SHOP}/members")}
    assert (direct.get("bellpull-developer"), direct.get("bellpull-reviewer")) == (None, 30)


def test_waiting_for_the_rate_limit_uses_up_no_tries(bare_world):
    names = enable(bare_world, 2, "projects", "acme/web/shop")
    bare_world.gitlab.fail("GET", "/groups/", status=429, times=20)
    drain(bare_world, 0.2)
    assert_set_up(bare_world, "acme/web/shop", names)


def test_a_project_that_took_the_place_of_a_begun_one_is_set_up_whole(bare_world):
    world = bare_world
    names = enable(world, 3)
    world.queues.messages.clear()
    world.services.trigger_queue.send({"kind": "sync", "path": "acme", "page": 1, "inside": [10**6, 10**6]})
    drain(world, 0.2)
    assert_set_up(world, "acme/web/shop", names)


@pytest.mark.parametrize(
    "messages",
    [
        [{"kind": "sync", "path": "acme", "page": 1}],
        [{"kind": "sync", "path": "acme", "page": 1, "done": 0, "walk": "0823993b0431795a", "only": "hooks"}],
        [{"kind": "discover", "path": "acme/vault"}, {"kind": "sync", "path": "acme/vault"}],
    ],
)
def test_what_earlier_releases_queued_still_works(bare_world, messages):
    names = enable(bare_world, 3)
    bare_world.queues.messages.clear()
    for message in messages:
        bare_world.services.trigger_queue.send(message)
    drain(bare_world, 0.2)
    assert_set_up(bare_world, "acme/vault", names)
