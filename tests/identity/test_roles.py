"""What role somebody has, what role a run has, and who is not answered at all."""

import pytest

from bellpull.domain import Role, ServiceAccount, User
from bellpull.errors import Refused
from bellpull.identity.composite import link_for_ai_flow, run_role
from bellpull.identity.membership import grant_membership
from tests.world.world import SHOP


@pytest.fixture
def gitlab(bare_world):
    return bare_world.services.gitlab.acting_as("bellpull-manager")


@pytest.fixture
def vault(bare_world):
    return bare_world.gitlab.project_id("acme/vault")


def person(world, username):
    return User(id=world.gitlab.user_id(username), username=username)


def account_with(world, role, **more):
    account = ServiceAccount(**person(world, "bellpull-developer").model_dump(), **more)
    if role:
        world.api("owner").projects.get("acme/vault").members.create(
            {"user_id": account.id, "access_level": role}
        )
    return account


@pytest.mark.parametrize("in_one_call", [False, True])
@pytest.mark.parametrize(
    ("username", "account_role", "role"),
    [("reporter", 30, 20), ("owner", 30, 30), ("outsider", 30, 0), ("owner", None, 0)],
)
def test_a_run_has_the_lesser_role(bare_world, gitlab, vault, username, account_role, role, in_one_call):
    account = account_with(bare_world, account_role)
    link = link_for_ai_flow(account, person(bare_world, username))
    bare_world.gitlab.calls.clear()
    assert run_role(gitlab, vault, account, link, **({"in_one_call": True} if in_one_call else {})) == role
    assert len(bare_world.gitlab.calls) == (1 if in_one_call else 2)


def test_with_no_person_an_account_has_no_role_unless_it_acts_alone(bare_world, gitlab, vault):
    account, guest = account_with(bare_world, 30), person(bare_world, "guest")
    alone = account.model_copy(update={"composite_identity_enforced": False})
    assert link_for_ai_flow(account, None) is link_for_ai_flow(None, guest) is None
    assert run_role(gitlab, vault, account, None) == Role.NONE
    assert run_role(gitlab, vault, alone, link_for_ai_flow(alone, guest)) == Role.DEVELOPER


def test_the_role_is_found_among_more_members_than_fit_a_page(bare_world, gitlab, vault):
    members = bare_world.api("owner").projects.get(vault).members
    for number in range(40):
        last = bare_world.gitlab.add_user(f"member-{number}")
        members.create({"user_id": last, "access_level": 30})
    assert gitlab.least_role(vault, [last, bare_world.gitlab.user_id("owner")]) == Role.DEVELOPER


def test_a_blocked_member_has_no_role(bare_world, gitlab, vault):
    developer = bare_world.gitlab.user_id("developer")
    bare_world.gitlab.block_user("developer")
    assert gitlab.role(vault, developer) == gitlab.least_role(vault, [developer]) == Role.NONE


@pytest.mark.parametrize(("fields", "role"), [({}, 30), ({"membership_state": "awaiting"}, 0)])
def test_a_membership_that_awaits_approval_gives_no_role(gitlab, monkeypatch, fields, role):
    monkeypatch.setattr(gitlab, "find", lambda path: {"access_level": 30} | fields)
    assert gitlab.role(1, 1) == role


@pytest.mark.parametrize(("before", "after"), [(None, 30), (20, 30), (30, 30), (40, 40)])
def test_an_account_is_made_a_developer_and_never_demoted(bare_world, gitlab, vault, before, after):
    account = account_with(bare_world, before)
    assert grant_membership(gitlab, vault, account) is (before != after)
    assert gitlab.role(vault, account.id) == after


def test_a_refused_membership_is_not_tried_another_way(bare_world, gitlab, vault):
    account = account_with(bare_world, 20)
    bare_world.gitlab.fail("POST", "/members$", status=403)
    with pytest.raises(Refused):
        grant_membership(gitlab, vault, account)


@pytest.mark.parametrize(
    ("username", "cause"),
    [
        ("guest", None),
        ("outsider", "not_a_member"),
        ("other-bot", "bot"),
        ("bellpull-reviewer", "own_account"),
    ],
)
def test_only_a_human_member_is_answered(world, metrics, username, cause):
    thread = world.ask(username=username)
    assert len(thread.notes()) == (1 if cause else 2)
    assert [metric["cause"] for metric in metrics("EventsDropped")] == ([cause] if cause else [])


def test_a_member_whose_profile_is_hidden_is_not_answered(world, metrics):
    world.gitlab.fail("GET", r"^/users/\d+$", status=404)
    assert world.ask(parent=f"{SHOP}/issues/1").posts() == []
    assert [metric["cause"] for metric in metrics("EventsDropped")] == ["bot"]
