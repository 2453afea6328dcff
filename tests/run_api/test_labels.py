"""What an agent is told of an item's labels and people, and of the project's labels."""

import json

from tests.world.gitlab.actions import ISSUE
from tests.world.jobs.real import run_real_job
from tests.world.run_api import VAULT, set_role, started
from tests.world.world import SHOP


def test_an_item_comes_with_its_author_assignees_labels_and_milestone(world):
    owner = world.api("owner")
    milestone = owner.http_post(f"{SHOP}/milestones", post_data={"title": "Spring\u200b"})["id"]
    facts = {"labels": "bug,ui\u200b", "milestone_id": milestone, "assignee_ids": [world.user_id("reporter")]}
    author = owner.http_put(ISSUE, post_data=facts)["author"]["username"]
    world.ask()
    job = started(world)
    quoted = f"> Author: {author}\n> Assignees: reporter\n> Labels: bug, ui\n> Milestone: Spring\n"
    assert quoted in job.brief["goal"]
    expected = {"author": author, "assignees": ["reporter"], "labels": ["bug", "ui"], "milestone": "Spring"}
    for item in (job.read("issue?iid=1")[1], job.read("issues")[1]["issues"][-1]):
        assert {name: item[name] for name in expected} == expected


def test_the_list_of_labels_has_those_of_the_groups_and_none_that_is_archived(world):
    for place, label in (
        ("/groups/acme", {"name": "security", "description": "A way in"}),
        (SHOP, {"name": "bug"}),
        (SHOP, {"name": "old", "archived": True}),
    ):
        world.api("owner").http_post(f"{place}/labels", post_data=label | {"color": "red"})
    world.ask()
    job, security = started(world), {"name": "security", "description": "A way in"}
    assert job.read("labels")[1] == {
        "labels": [{"name": "bug", "description": ""}, security],
        "next_page": None,
    }
    assert job.read("labels?search=way")[1]["labels"] == [security]


def test_another_projects_labels_take_a_guest(world):
    world.api("owner").http_post(f"{VAULT}/labels", post_data={"name": "secret", "color": "red"})
    world.ask(username="contractor")
    job = started(world)
    for role, status in ((0, 404), (10, 200)):
        set_role(world, "contractor", role)
        assert job.read("labels?project=acme/vault")[0] == status


def test_the_tool_lists_and_searches_labels_in_a_real_job(world, tmp_path):
    for name, description in (("bug", ""), ("security", "A way in")):
        label = {"name": name, "description": description, "color": "red"}
        world.api("owner").http_post(f"{SHOP}/labels", post_data=label)
    world.ask()
    script = 'echo "[$(bellpull-tool labels), $(bellpull-tool labels "way in")]"'
    answers = json.loads(run_real_job(world, script, tmp_path)["finish"]["answer"])
    names = [[label["name"] for label in answer["labels"]] for answer in answers]
    assert names == [["bug", "security"], ["security"]]
