"""Each recipe in `examples/`, unchanged, from `setup gitlab` to its run's ending."""

import pytest

from tests.world.gitlab.actions import MERGE_REQUEST, fail_pipeline
from tests.world.gitlab.automatic import posts, push, runs
from tests.world.gitlab.new_issues import open_issue
from tests.world.paths import ROOT
from tests.world.schedules import SHOP_PATH, Team
from tests.world.world import SHOP


@pytest.fixture
def set_up(bare_world, command):
    world = bare_world
    for name, is_bot in (("team-lead", False), ("renovate-bot", True)):
        member = {"user_id": world.gitlab.add_user(name, bot=is_bot), "access_level": 30}
        world.api("owner").http_post("/groups/acme/members", post_data=member)

    def set_up(recipe):
        options = ("--group", "acme", "--yes", "--file", str(ROOT / "examples" / recipe))
        result = command("setup", "gitlab", *options, GITLAB_OWNER_TOKEN="sandbox-owner")
        assert result.exit_code == 0, result.stderr
        world.drain()
        return world

    return set_up


def test_triage(set_up):
    world = set_up("triage.yaml")
    world.api("owner").http_post(f"{SHOP}/labels", post_data={"name": "bug", "color": "#ff0000"})
    issue = open_issue(world, "outsider")
    world.answer("Which version is it?", actions=[{"action": "label", "add": ["bug"]}])

    (run,) = runs(world)
    assert run.closed_at and (run.launch.user.username, run.launch.feature_id) == ("team-lead", "duo_triage")
    assert world.api("owner").http_get(issue)["labels"] == ["bug"]
    (note,) = (note for note in world.api("owner").http_list(f"{issue}/notes") if not note["system"])
    assert note["author"]["username"] == "bellpull-triage" and note["body"].startswith("Which version")


def test_weekly_updates(bare_world, set_up):
    owner = bare_world.api("owner")
    group = owner.groups.create(
        {"name": "Services", "path": "services", "parent_id": owner.groups.get("acme").id}
    )
    owner.projects.create({"name": "Mail", "namespace_id": group.id, "initialize_with_readme": True})
    team = Team(set_up("weekly-updates.yaml"))
    shop, mail = team.next_turn()
    team.finish([shop], "I updated requests.", changes={"requirements.txt": b"requests==2.34.2\n"})
    team.finish([mail], "NOTHING NEW")

    assert [(run.launch.user.username, bool(run.closed_at)) for run in team.runs()] == [
        ("team-lead", True)
    ] * 2
    assert "Update the dependencies that have security fixes" in shop.brief["goal"]
    (request,), (report,) = team.open_requests(SHOP_PATH), team.said(SHOP_PATH)
    assert "I updated requests." in report and f"!{request.iid}" in report
    assert team.issues("acme/services/mail") == []


def test_repairing_a_bots_updates(set_up):
    world = set_up("repair-updates.yaml")
    push(world, "requirements.txt", "renovate-bot")
    fail_pipeline(world, "renovate-bot")
    world.answer("I followed the renamed function.", changes={"fix.py": b"x = 2\n"})

    (run,) = runs(world)
    assert run.closed_at and run.launch.user.username == "team-lead"
    assert run.publication.commit == world.api("owner").http_get(MERGE_REQUEST)["sha"]
    assert "I followed the renamed function." in posts(world)[-1]
