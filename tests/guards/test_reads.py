"""A run's audience when GitLab hides something, and what the roles add to it."""

import pytest

from bellpull.reading.audience import audience_of
from tests.run_api.test_audience import LIMITED, started
from tests.world.world import SHOP


@pytest.mark.parametrize("hidden", [r"^/projects/\d+$", "/issues/1$"])
def test_a_place_that_cannot_be_looked_up_counts_as_public(world, hidden):
    world.api("owner").http_put(f"{SHOP}/issues/1", post_data={"confidential": True})
    world.ask()
    launch, gitlab = (
        world.workflow(world.job().run_id).launch,
        world.services.gitlab.acting_as("bellpull-manager"),
    )
    assert audience_of(gitlab, launch).is_private
    world.gitlab.fail("GET", hidden, status=404)
    assert audience_of(gitlab, launch).visibility == "public"


@pytest.mark.parametrize(("role", "status"), [(15, 200), (10, 404)])
@pytest.mark.parametrize("is_limited", [True, False])
def test_the_runs_own_confidential_issue_still_takes_the_planner_role(world, is_limited, role, status):
    if is_limited:
        world.apply(LIMITED)
    world.api("outsider").http_post(f"{SHOP}/issues", post_data={"title": "A report", "confidential": True})
    world.ask(username="contractor", parent=f"{SHOP}/issues/2")
    job = started(world)
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": role}
    )
    assert job.read("issue?iid=2")[0] == status


def test_another_projects_confidential_issue_stays_hidden_where_its_other_issues_are_read(world):
    world.apply(LIMITED)
    owner = world.api("owner")
    other = owner.projects.create(
        {"name": "other", "namespace_id": owner.groups.get("acme").id, "visibility": "public"}
    )
    for confidential in (False, True):
        other.issues.create({"title": "An issue", "confidential": confidential})
    world.ask()
    job = started(world)
    assert [job.read(f"issue?iid={iid}&project=acme/other")[0] for iid in (1, 2)] == [200, 404]


def test_a_private_project_looks_missing_to_a_public_place(world):
    world.apply(LIMITED)
    world.ask()
    assert started(world).read("file?path=README.md&project=acme/vault")[0] == 404
