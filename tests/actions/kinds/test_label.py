"""The action `label`, and the check of labels that `create_issue` shares."""

import pytest

from tests.world.gitlab.acting import store_description
from tests.world.gitlab.actions import ISSUE, MERGE_REQUEST
from tests.world.gitlab.automatic import edit, opted_in
from tests.world.run_api import started
from tests.world.world import SHOP


def make(world, *names, place=SHOP, **more):
    for name in names:
        world.api("owner").http_post(f"{place}/labels", post_data={"name": name, "color": "red", **more})


def ending(world, parent=ISSUE, meanwhile=lambda: None, username="developer", **fields):
    thread = world.ask(parent=parent, username=username)
    job = started(world)
    meanwhile()
    job.finish(actions=[{"action": "label", **fields}])
    world.drain()
    return "\n".join(thread.posts())


def labels(world, parent=ISSUE):
    return sorted(world.api("owner").http_get(parent)["labels"])


def test_labels_of_the_project_and_its_groups_are_set_as_gitlab_spells_them(world):
    make(world, "Bug", "@all `x`")
    make(world, "security", place="/groups/acme")
    edit(world, labels="stale")
    said = ending(
        world,
        MERGE_REQUEST,
        lambda: edit(world, add_labels="theirs"),
        add=[" bug", "BUG", "security", "@all `x`"],
        remove=["Stale"],
    )
    assert labels(world, MERGE_REQUEST) == ["@all `x`", "Bug", "security", "theirs"]
    assert "Added the labels `Bug`, `security`, `` @all `x` ``. Removed the label `stale`." in said
    assert "Not done" not in said


def test_only_a_label_that_is_really_new_is_called_added(world):
    make(world, "bug", "size::small", "size::large")
    edit(world, ISSUE, labels="bug")
    said = ending(world, add=["bug", "size::small", "size::large"])
    assert labels(world) == ["bug", "size::large"]
    assert "Added the label `size::large`." in said and 'did not add the label "size::small"' in said


def test_no_label_is_made_and_none_that_is_archived_is_set(world):
    make(world, "bug", "ui")
    make(world, "old", archived=True)
    said = ending(world, add=["bu", "bug,ui", "old", "/close\n@all", ""])
    assert labels(world) == [] and len(world.api("owner").http_get(f"{SHOP}/labels")) == 3
    assert all(each in said for each in ('no label "bu"', 'no label "bug,ui"', '"old" is archived'))
    assert world.gitlab.quick_actions == [] and "@all" not in said
    # What cannot be a label's name is not looked up.
    assert sum(call.path.endswith("/labels") for call in world.gitlab.calls if call.method == "GET") == 2 + 1


@pytest.mark.parametrize("count", [5, 6])
def test_five_labels_count(world, count):
    make(world, *"abcde")
    edit(world, ISSUE, labels="z")
    said = ending(world, add=list("abcde"), remove=["z"][: count - 5])
    assert labels(world) == list("abcdez") and ("Only the first 5" in said) == (count == 6)


def test_a_label_that_starts_a_flow_is_not_added_removed_or_pushed_out(world):
    make(world, "needs review", "step::done", "size::2")
    edit(world, ISSUE, labels="step::agent,size::1")
    world.pump()
    world.apply(opted_in().replace("[Needs Review]", '[Needs Review, "step::agent"]'))
    said = ending(world, add=["needs review", "step::done", "size::2"], remove=["step::agent"])
    assert labels(world) == ["size::2", "step::agent"] and said.count("starts a flow") == 3
    assert "Added the label `size::2`. Removed the label `size::1`." in said


@pytest.mark.parametrize("username", ["contractor", "bellpull-developer"])
@pytest.mark.parametrize(("role", "expected"), [(25, []), (30, ["bug"])])
def test_each_identity_needs_its_role_at_that_moment(world, username, role, expected):
    def set_role():
        for place in world.gitlab._project("acme/web/shop").lineage:
            if world.user_id(username) in place.members:
                place.members[world.user_id(username)] = role

    make(world, "bug")
    said = ending(world, meanwhile=set_role, username="contractor", add=["bug"])
    assert labels(world) == expected and ("need the role" in said) == (not expected)


def test_a_repeat_after_a_lost_answer_says_the_same(world):
    make(world, "bug")
    edit(world, ISSUE, labels="stale")

    def lose_answer():
        world.gitlab.fail("PUT", r"/issues/1$", after_effect=True)

    said = ending(world, meanwhile=lose_answer, add=["bug"], remove=["stale"])
    assert labels(world) == ["bug"] and "Added the label `bug`. Removed the label `stale`." in said


def test_a_repeat_runs_no_quick_action_that_was_stored_since_the_check(world):
    make(world, "bug")
    thread, job = world.ask(parent=MERGE_REQUEST), started(world)
    world.gitlab.fail("PUT", r"/merge_requests/1$")
    job.finish(actions=[{"action": "label", "add": ["bug"]}])
    world.pump()
    store_description(world, "merge_requests", "/approve")
    world.drain()
    assert labels(world, MERGE_REQUEST) == []
    assert "may or may not be done: Line 1 of its description is a quick action" in thread.posts()[-1]
