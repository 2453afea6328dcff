"""A workspace works whatever the group gives new projects, and after an earlier one was deleted."""

import pytest

from bellpull.cli.doctor.gitlab_checks import workspace_is_current
from bellpull.cli.doctor.workspace_rules import no_other_rule_opens_it
from bellpull.sandbox.gitlab.model import Protection
from tests.world.world import WORKSPACE

RULES = f"{WORKSPACE}/protected_branches"


def is_answered(world):
    thread = world.ask()
    world.answer()
    return len(thread.posts()) == 2


def levels(world):
    rule = world.api("owner").http_get(f"{RULES}/main")
    return [rule[f"{act}_access_levels"][0]["access_level"] for act in ("push", "merge")]


@pytest.mark.parametrize(
    "rule", [None, Protection(0, 40), Protection(30, 40), Protection(40, 30), Protection(60, 60)], ids=str
)
def test_only_maintainers_push_and_merge_whatever_the_groups_default(world, rule):
    world.gitlab.policies.default_protection = rule
    assert is_answered(world)
    assert levels(world) == [40, 40]


def test_a_rule_that_gitlab_adds_a_moment_later_is_replaced_too(world):
    world.gitlab.policies.default_protection = Protection(30, 30)
    world.gitlab.fail("GET", "/protected_branches/main", status=404)
    assert is_answered(world)
    assert levels(world) == [40, 40]


def test_a_stricter_rule_is_kept(world):
    world.gitlab.policies.default_protection = Protection(40, 0)
    assert is_answered(world)
    assert levels(world) == [40, 0]


def test_a_rule_that_may_not_be_removed_stops_no_run(world):
    world.gitlab.policies.default_protection = Protection(30, 30)
    world.gitlab.fail("DELETE", "/protected_branches/", status=403, times=None)
    assert is_answered(world)


def test_a_replacement_that_broke_off_is_finished_before_the_next_job(world):
    assert is_answered(world)
    owner = world.api("owner")
    owner.http_delete(f"{RULES}/main")
    owner.http_post(RULES, post_data={"name": "main", "push_access_level": 0, "merge_access_level": 0})
    world.gitlab.fail("POST", "/protected_branches$", status=502)
    world.ask()
    world.drain()
    assert levels(world) == [40, 40]


@pytest.mark.parametrize(("level", "findings"), [(30, ["fail"]), (40, [])])
def test_doctor_names_a_wider_rule_that_lets_developers_in(world, level, findings):
    world.ask()
    world.api("owner").http_post(RULES, post_data={"name": "*", "merge_access_level": level})
    assert [finding.status for finding in no_other_rule_opens_it(world.stack)] == findings


def test_the_instances_own_path_for_ci_files_is_undone(world):
    world.gitlab.policies.default_ci_config_path = "ci/pipeline.yml"
    assert is_answered(world)


@pytest.mark.parametrize("burns_paths", [True, False], ids=["19.1", "older"])
@pytest.mark.parametrize("is_purged", [False, True], ids=["renamed", "gone"])
def test_a_deleted_workspace_is_replaced(world, is_purged, burns_paths):
    world.gitlab.policies.burns_paths = burns_paths
    assert is_answered(world)
    world.api("owner").http_delete(WORKSPACE)
    if is_purged:
        world.gitlab.purge_deleted_projects()
    thread = world.ask()
    assert world.api("owner").http_get(f"{WORKSPACE}/pipelines")[0]["status"] == "pending"
    world.answer()
    assert len(thread.posts()) == 2


def test_where_only_owners_may_replace_it_the_thread_says_to_run_setup(world):
    assert is_answered(world)
    world.api("owner").http_delete(WORKSPACE)
    world.gitlab.policies.project_creation_role = 50
    (ending,) = world.ask().posts()
    assert "may not create projects" in ending and "Asking again will not help" in ending
    assert "Maintainer" not in ending


def test_doctor_does_not_take_a_deleted_workspace_for_the_real_one(world):
    world.ask()
    world.api("owner").http_delete(WORKSPACE)
    assert [finding.status for finding in workspace_is_current(world.stack)] == ["fail"]


def test_an_archived_workspace_is_named_and_works_again_once_it_is_not(world):
    assert is_answered(world)
    world.api("owner").http_post(f"{WORKSPACE}/archive")
    (finding,) = workspace_is_current(world.stack)
    assert finding.status == "fail" and "Unarchive it" in finding.fix
    assert "is archived" in world.ask().posts()[-1]
    world.api("owner").http_post(f"{WORKSPACE}/unarchive")
    assert is_answered(world)


@pytest.mark.parametrize(
    ("route", "change", "path"),
    [("", {"path": "agents"}, "acme/agents"), ("/transfer", {"namespace": "acme/web"}, "acme/web/bellpull")],
)
def test_doctor_names_a_workspace_that_was_moved(world, route, change, path):
    assert is_answered(world)
    world.api("owner").http_put(WORKSPACE + route, post_data=change)
    (finding,) = workspace_is_current(world.stack)
    assert finding.status == "fail" and f"is now {path}" in finding.detail
