"""A group's IP allowlist hides its projects from a stack that is not on it, so a mention gets no reply."""

import pytest

from bellpull.cli.doctor.gitlab_checks import manager_maintains_groups
from bellpull.cli.silence import trace_note
from tests.world.world import SHOP

OFFICE, ELSEWHERE = "192.0.2.1", "198.51.100.1"


@pytest.fixture
def link(world):
    """To a mention whose webhook reached a stack outside the list."""
    world.network.address = OFFICE
    world.api("owner").http_put("/groups/acme", post_data={"ip_restriction_ranges": "192.0.2.0/24"})
    thread = world.say("@bellpull-developer please look")
    world.network.address = ELSEWHERE
    world.drain()
    world.network.address = OFFICE
    assert thread.posts() == []
    newest = world.api("owner").http_get(f"{SHOP}/issues/1/notes")[0]
    return f"{world.gitlab.url}/acme/web/shop/-/issues/1#note_{newest['id']}"


@pytest.mark.parametrize("address", [OFFICE, ELSEWHERE])
def test_the_silence_is_put_down_to_the_list(world, link, address):
    world.network.address = address
    assert "IP allowlist" in trace_note(world.stack, link)


def test_without_a_list_none_is_blamed(world, link):
    world.api("owner").http_put("/groups/acme", post_data={"ip_restriction_ranges": ""})
    assert "allowlist" not in trace_note(world.stack, link)


def test_a_group_that_is_hidden_from_doctor_is_not_only_put_down_to_the_managers_role(world, link):
    world.network.address = ELSEWHERE
    (finding,) = manager_maintains_groups(world.stack)
    assert finding.status == "fail" and "IP allowlist" in finding.detail
