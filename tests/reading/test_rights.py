"""A run's audience when GitLab hides something, and what the roles add to it."""

import pytest

from bellpull.reading.audience import audience_of
from bellpull.reading.rights import RunRights
from tests.world.run_api import LIMITED, started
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


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({}, 200),
        ({"builds_access_level": "private"}, 404),
        ({"public_jobs": False}, 404),
        ({"visibility": "internal"}, 200),
        ({"visibility": "internal", "builds_access_level": "private"}, 404),
        ({"visibility": "private", "builds_access_level": "private"}, 200),
    ],
    ids=str,
)
def test_a_runs_own_pipelines_and_logs_are_read_only_if_its_readers_see_them(world, settings, status):
    world.apply(LIMITED)
    owner = world.api("owner")
    pipeline = world.gitlab.add_pipeline(
        "acme/web/shop", "main", username="owner", status="failed", jobs={"a": ("failed", "Oh")}
    )
    (failed,) = owner.http_get(f"{SHOP}/pipelines/{pipeline}/jobs")
    world.ask()
    job = started(world)
    owner.http_put(SHOP, post_data=settings | {"repository_access_level": "private"})
    queries = ["pipelines", f"jobs?pipeline_id={pipeline}", f"job_log?job_id={failed['id']}"]
    assert [job.read(query)[0] for query in queries] == [status] * 3
    assert job.read("file?path=README.md")[0] == 200, "the run has its own project's code anyway"


def test_somebody_with_no_role_in_a_public_project_gets_all_but_its_members_only_feature(world):
    """A list that the account fetched is filtered by these rights alone, with no refusal from GitLab."""
    owner = world.api("owner")
    other = owner.projects.create(
        {"name": "other", "namespace_id": owner.groups.get("acme").id, "visibility": "public"}
    )
    world.ask(username="contractor")
    launch = world.workflow(world.job().run_id).launch
    features = {name: name for name in ("issues", "merge_requests", "repository")}
    features |= {"pipelines": "builds", "logs": "builds"}
    for closed in (None, "issues", "merge_requests", "builds"):
        levels = {
            f"{each}_access_level": "private" if each == closed else "enabled" for each in features.values()
        }
        owner.projects.update(other.id, levels)
        rights = RunRights(world.services, launch)
        refused = [subject for subject in features if rights.to(subject, other.id) is None]
        assert refused == [subject for subject, feature in features.items() if feature == closed]
