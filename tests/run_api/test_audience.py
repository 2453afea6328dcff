"""With `limit_reads_to_audience`, a run reads nothing that the readers of its answer may not."""

import pytest

from bellpull.cli.doctor.aws_checks import safer_settings_are_on
from tests.world.run_api import LIMITED, VAULT, started
from tests.world.slack import ALLOWED, SLACK_CONFIG
from tests.world.world import CONFIG, SHOP

OPEN = {"own issue", "own file", "public"}
EVERYTHING = OPEN | {"confidential issue", "internal note", "internal", "members only", "private"}


@pytest.fixture
def owner(world):
    """Beside the shop and the vault there is a project of each other kind, and the shop has secrets."""
    owner = world.api("owner")
    kinds = {
        "public": {"visibility": "public"},
        "internal": {"visibility": "internal"},
        "members-only": {"visibility": "internal", "repository_access_level": "private"},
    }
    group = owner.groups.get("acme").id
    for name, settings in kinds.items():
        owner.projects.create(
            {"name": name, "namespace_id": group, "initialize_with_readme": True} | settings
        )
    for project in (SHOP, VAULT):
        owner.http_post(f"{project}/issues", post_data={"title": "Hidden", "confidential": True})
        owner.http_post(f"{project}/issues/1/notes", post_data={"body": "Internal words", "internal": True})
    world.apply(LIMITED)
    return owner


def readable(job):
    def has_file(project):
        return job.read(f"file?path=README.md&project=acme/{project}")[0] == 200

    found = {
        "own issue": job.read("issue?iid=1")[0] == 200,
        "own file": job.read("file?path=README.md")[0] == 200,
        "confidential issue": job.read("issue?iid=2")[0] == 200
        or "Hidden" in str(job.read("issues?confidential=true")),
        "internal note": "Internal words" in str(job.read("issue?iid=1&confidential=true")),
        "public": has_file("public"),
        "internal": has_file("internal"),
        "members only": has_file("members-only"),
        "private": has_file("vault"),
    }
    return {name for name, is_readable in found.items() if is_readable}


@pytest.mark.parametrize("parent", ["issues/1", "merge_requests/1"])
@pytest.mark.parametrize(
    ("visibility", "expected"), [("public", OPEN), ("internal", OPEN | {"internal"}), ("private", EVERYTHING)]
)
def test_a_run_reads_what_its_place_may(world, owner, parent, visibility, expected):
    owner.http_put(SHOP, post_data={"visibility": visibility})
    world.ask(parent=f"{SHOP}/{parent}")
    job = started(world)
    assert readable(job) == expected
    assert ("People outside the project" in job.brief["instructions"]) == (visibility != "private")


@pytest.mark.parametrize(
    "config", [CONFIG, LIMITED + "projects: {acme/web/shop: {limit_reads_to_audience: false}}"]
)
def test_without_the_setting_it_reads_what_the_person_may(world, owner, config):
    world.apply(config)
    world.ask()
    assert readable(started(world)) == EVERYTHING


def test_a_group_can_turn_it_on(world, owner):
    world.apply(CONFIG + "    limit_reads_to_audience: true")
    world.ask()
    assert readable(started(world)) == OPEN


def test_an_internal_note_is_a_private_place(world, owner):
    note = {"body": "@bellpull-developer look", "internal": True}
    world.api("developer").http_post(f"{SHOP}/issues/1/notes", post_data=note)
    assert readable(started(world)) == EVERYTHING


@pytest.mark.parametrize(("role", "expected"), [(0, OPEN), (10, OPEN), (15, EVERYTHING)])
@pytest.mark.parametrize("part", ["author", "assignee"])
def test_a_confidential_issue_is_private_unless_an_outsider_reads_it(world, owner, part, role, expected):
    outsider = world.user_id("outsider")
    if role:
        owner.http_post(f"{SHOP}/members", post_data={"user_id": outsider, "access_level": role})
    issue = {"title": "A report", "confidential": True, "assignee_ids": [outsider] * (part == "assignee")}
    world.api("outsider" if part == "author" else "owner").http_post(f"{SHOP}/issues", post_data=issue)
    world.ask(parent=f"{SHOP}/issues/3")
    job = started(world)
    assert readable(job) == expected and job.read("issue?iid=3")[0] == 200


def test_a_place_that_is_opened_in_mid_run_counts_at_once(world, owner):
    world.ask(parent=f"{SHOP}/issues/2")
    job = started(world)
    assert "private" in readable(job)
    owner.http_put(f"{SHOP}/issues/2", post_data={"confidential": False})
    assert "private" not in readable(job)


def test_a_shared_channel_is_a_public_place_even_for_a_private_project(slack, world, owner):
    world.apply(LIMITED + SLACK_CONFIG)
    owner.http_put(SHOP, post_data={"visibility": "private"})
    refusal = slack.ask("<@U0BELLPULL> sum up acme/web/shop#2", channel=ALLOWED)
    assert "unsupported_resource" in refusal.posts()[0]
    assert "Ask in a channel that is not shared" in refusal.posts()[0]
    slack.ask(channel=ALLOWED)
    assert readable(started(world)) == OPEN


@pytest.mark.parametrize(("config", "status"), [(CONFIG, "warn"), (LIMITED, "ok")])
def test_doctor_recommends_it(world, config, status):
    world.apply(config)
    (finding,) = safer_settings_are_on(world.stack)
    assert finding.status == status and ("limit_reads_to_audience: true" in finding.fix) == (status == "warn")
