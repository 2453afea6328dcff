"""An agent's reads under GitLab.com Free's rate limits."""

import pytest

from bellpull.clients.gitlab.allowance import Allowance, allowance_in
from tests.world.gitlab.issues import new_issue
from tests.world.run_api import VAULT, set_role


def started(world, **asking):
    world.ask(**asking)
    job = world.job()
    job.start()
    world.pump()
    world.clock.now += 3600 - world.clock.now % 3600
    world.gitlab.use_free_plan_limits()
    world.gitlab.calls.clear()
    return job


def test_an_agent_that_reads_without_end_holds_up_no_other_request(world):
    other_issue = new_issue(world)
    job = started(world)
    assert [job.read("file?path=README.md")[0] for _ in range(60)] == [200] * 34 + [429] * 26
    assert world.last_response["headers"]["Retry-After"] == "60"
    thread = world.ask(parent=other_issue)
    world.answer()
    assert "The answer." in thread.posts()[-1]
    assert 429 not in {call.status for call in world.gitlab.calls}
    world.clock.now += 60
    assert job.read("file?path=README.md")[0] == 200


@pytest.mark.parametrize("username", ["bellpull-manager", "bellpull-developer"])
def test_reads_leave_calls_to_both_accounts(world, username):
    job = started(world)
    for _ in range(67):
        world.services.gitlab.acting_as(username).call("get", "/user")
    assert job.read("issue?iid=1")[0] == 429


@pytest.fixture
def library(world):
    """A public project outside the group."""
    project = world.api("outsider").projects.create({"name": "library", "visibility": "public"})
    project.issues.create({"title": "Open"}).notes.create({"body": "Internal words", "internal": True})
    project.issues.create({"title": "Hidden", "confidential": True})
    return project


def test_a_public_project_can_be_read_more_than_sixty_times_an_hour(world, library):
    job = started(world)
    for _ in range(61):
        world.clock.now += 5
        assert job.read(f"issues?project={library.id}")[0] == 200
    shown = str(
        [
            job.read(f"{read}&project={library.id}&confidential=true")
            for read in ("issues?", "issue?iid=1", "issue?iid=2")
        ]
    )
    assert "Open" in shown and "Hidden" not in shown and "Internal words" not in shown


def test_a_log_is_read_with_no_token_where_the_run_has_no_role(world, library):
    started(world).read(f"job_log?job_id=1&project={library.id}")
    assert [call.username for call in world.gitlab.calls if "/jobs/" in call.path] == [None]


@pytest.mark.parametrize(("role", "reader"), [(0, "bellpull-developer"), (10, None)])
def test_the_accounts_token_serves_for_the_public_only_where_it_is_no_member(world, role, reader):
    owner = world.api("owner")
    library = owner.projects.create(
        {"name": "lib", "visibility": "public", "namespace_id": owner.groups.get("acme").id}
    )
    world.webhooks.clear()
    set_role(world, "contractor", 30)
    if role:
        library.members.create({"user_id": world.user_id("bellpull-developer"), "access_level": role})
    started(world, username="contractor", parent=f"{VAULT}/issues/1").read(f"issues?project={library.id}")
    assert [call.username for call in world.gitlab.calls if call.path.endswith("/issues")] == [reader]


@pytest.mark.parametrize(
    ("per_minute", "limit", "background", "agents"),
    [(100, 100, 34, 67), (1250, 1250, 100, 834), (120, 7200, 2400, 4801), (9, 9, 3, 7)],
)
def test_each_kind_of_work_stops_at_its_share(per_minute, limit, background, agents):
    def after(used):
        return Allowance(per_minute, used, limit - used, resets_at=1060)

    assert [after(background + n).pause_for_background_work(1020.5) for n in (-1, 0)] == [0, 40]
    assert [after(agents + n).pause_for_agents(1020.5) for n in (-1, 0)] == [0, 40]
    assert after(limit).pause_for_background_work(1061) == after(limit).pause_for_agents(1061) == 0


def test_nothing_waits_for_a_gitlab_that_names_no_limit():
    allowance = allowance_in({"RateLimit-Limit": "100"})
    assert allowance.pause_for_background_work(0) == allowance.pause_for_agents(0) == 0
