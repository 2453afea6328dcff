"""A group's protected branches cover each of its projects, which cannot remove them."""

import gitlab
import pytest

from bellpull.cli.doctor.gitlab_checks import workspace_is_current
from bellpull.cli.doctor.workspace_rules import no_other_rule_opens_it
from tests.world.world import SHOP, WORKSPACE


def protect_in_group(world, name, push, merge):
    rule = {"name": name, "push_access_level": push, "merge_access_level": merge}
    world.api("owner").http_post("/groups/acme/protected_branches", post_data=rule)


def answer(world, **result):
    thread = world.ask()
    world.answer(**result)
    return thread.posts()[-1]


def test_a_project_lists_its_groups_rule_but_cannot_remove_it(world):
    protect_in_group(world, "release/*", 40, 40)
    rules = world.api("owner").projects.get("acme/web/shop").protectedbranches
    assert [(rule.name, rule.inherited) for rule in rules.list()] == [("main", False), ("release/*", True)]
    with pytest.raises(gitlab.GitlabDeleteError, match="404"):
        rules.delete("release/*")


@pytest.mark.parametrize("name", ["main", "*"])
@pytest.mark.parametrize("level", [0, 40], ids=["no one", "maintainers"])
def test_a_rule_that_shuts_developers_out_stops_no_run(world, name, level):
    protect_in_group(world, name, level, level)
    assert answer(world).startswith("The answer.")
    assert [finding.status for finding in workspace_is_current(world.stack)] == ["ok"]
    assert list(no_other_rule_opens_it(world.stack)) == []


@pytest.mark.parametrize("name", ["main", "m*"])
@pytest.mark.parametrize(("push", "merge"), [(30, 40), (40, 30)], ids=["push", "merge"])
def test_doctor_names_the_groups_rule_that_lets_developers_into_the_workspace(world, name, push, merge):
    protect_in_group(world, name, push, merge)
    assert answer(world).startswith("The answer.")
    assert world.api("owner").http_get(f"{WORKSPACE}/repository/branches/main")[
        "developers_can_push" if push == 30 else "developers_can_merge"
    ]
    (finding,) = no_other_rule_opens_it(world.stack)
    assert finding.status == "fail"
    assert f"The rule `{name}` of acme lets Developers" in finding.detail


def test_a_rule_for_other_branches_is_not_named(world):
    protect_in_group(world, "release/*", 30, 30)
    answer(world)
    assert list(no_other_rule_opens_it(world.stack)) == []


def test_a_rule_that_covers_the_agents_branch_is_explained(world):
    protect_in_group(world, "*", 40, 40)
    said = answer(world, changes={"new.txt": b"text\n"})
    assert "protected" in said
    assert world.api("owner").http_get(f"{SHOP}/repository/branches", search="bellpull") == []
