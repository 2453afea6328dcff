"""The workspace project is found, created or repaired on first use."""

import pytest

from tests.world.world import CONFIG, WORKSPACE


def ci_file(world):
    return (
        world.api("owner")
        .projects.get("acme/bellpull-workspace")
        .files.raw(".gitlab-ci.yml", ref="main")
        .decode()
    )


@pytest.mark.parametrize("missed", ["bellpull-workspace$", "/repository/files/"])
def test_the_loser_of_a_race_uses_the_winners_workspace(world, missed):
    config = world.services.config("acme")
    first = world.services.workspaces.ensure("acme", config)
    world.gitlab.fail("GET", missed, status=404)  # It looked just before the winner wrote.
    assert world.services.workspaces.ensure("acme", config, recheck=True) == first
    assert any(call.status == 400 for call in world.gitlab.calls)


def test_the_workspace_is_private_and_follows_the_configuration(world):
    world.ask()
    assert world.api("owner").http_get(WORKSPACE)["visibility"] == "private"
    world.apply(CONFIG + "runner: {tags: [agents]}")
    world.ask()
    assert "agents" in ci_file(world).partition("tags:")[2]


def test_a_deleted_ci_file_is_put_back(world):
    world.ask()
    commit = {
        "branch": "main",
        "commit_message": "Tidy",
        "actions": [{"action": "delete", "file_path": ".gitlab-ci.yml"}],
    }
    world.api("owner").http_post(f"{WORKSPACE}/repository/commits", post_data=commit)
    world.ask()
    assert len(world.pipelines()) == 2


def test_a_workspace_that_cannot_be_made_is_named_in_the_thread(bare_world):
    bare_world.install_group_hook()
    bare_world.gitlab.fail("POST", "^/projects$", status=403, times=None)
    bare_world.apply(CONFIG)
    (note,) = bare_world.ask().posts()
    assert "workspace_project_error" in note


def test_a_preset_gives_the_job_its_image(world):
    world.apply(CONFIG.replace("agent: test", "agent: codex"))
    world.ask()
    assert world.gitlab.job_definitions(world.job().pipeline_id)["agent"]["image"] == "node:22-bookworm"
