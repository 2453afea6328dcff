"""The workspace project is found, created or repaired on first use."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

from bellpull.cli.doctor.gitlab_checks import job_token_is_confined
from bellpull.runners import job_script
from tests.world.gitlab.issues import new_issue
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
    first = world.services.workspaces.ensure(config)
    world.gitlab.fail("GET", missed, status=404)  # It looked just before the winner wrote.
    assert world.services.workspaces.ensure(config, recheck=True) == first
    assert any(call.status == 400 for call in world.gitlab.calls)


def test_the_workspace_is_private_and_follows_the_configuration(world):
    world.ask()
    assert world.api("owner").http_get(WORKSPACE)["visibility"] == "private"
    world.apply(CONFIG + "runner: {tags: [agents]}")
    world.ask(parent=new_issue(world))
    assert "agents" in ci_file(world).partition("tags:")[2]


def test_a_deleted_ci_file_is_put_back(world):
    world.ask()
    commit = {
        "branch": "main",
        "commit_message": "Tidy",
        "actions": [{"action": "delete", "file_path": ".gitlab-ci.yml"}],
    }
    world.api("owner").http_post(f"{WORKSPACE}/repository/commits", post_data=commit)
    world.ask(parent=new_issue(world))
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


VARIABLES = "ci_pipeline_variables_minimum_override_role"
FEATURES = (
    "package_registry",
    "container_registry",
    "model_registry",
    "releases",
    "environments",
    "infrastructure",
)
OPEN = {f"{feature}_access_level": "enabled" for feature in FEATURES} | {
    "ci_push_repository_for_job_token_allowed": True,
    VARIABLES: "developer",
}


def settings(world):
    project = world.api("owner").http_get(WORKSPACE)
    return {name: project[name] for name in [*OPEN, "packages_enabled"]}


def is_closed(world):
    return set(settings(world).values()) == {"disabled", False, "no_one_allowed"}


def as_released(world, **more):
    """A workspace with everything on, and the digest that format 1 first had."""
    config, workspaces = world.services.config("acme"), world.services.workspaces
    made = workspaces.ensure(config)
    world.api("owner").http_put(WORKSPACE, post_data=OPEN | more)
    text = json.dumps([workspaces.files(config), "bellpull-runner"])
    digest = hashlib.sha256(text.encode()).hexdigest()
    world.services.store.workspaces.put("acme", made.model_copy(update={"files_digest": digest}))


def test_a_new_workspace_is_closed_to_its_job_token(world):
    world.ask()
    assert is_closed(world)
    assert [finding.status for finding in job_token_is_confined(world.stack)] == ["ok"]


def test_an_older_workspace_is_closed_before_its_next_job_starts(world):
    as_released(world)
    world.gitlab.calls.clear()
    world.ask()
    assert is_closed(world)
    writes = [c for c in world.gitlab.calls if c.method == "PUT" or c.path.endswith("/pipeline")]
    assert [call.username for call in writes[:2]] == ["bellpull-manager", "bellpull-runner"]


def test_variables_that_only_an_owner_may_set_are_left_so(world):
    as_released(world, **{VARIABLES: "owner"})
    world.ask()
    assert len(world.pipelines()) == 1
    assert set(settings(world).values()) == {"disabled", False, "owner"}


def test_no_job_starts_in_a_workspace_that_cannot_be_closed(world):
    as_released(world)
    world.gitlab.fail("PUT", r"^/projects/\d+$", status=403, times=None)
    assert "workspace_project_error" in world.ask().posts()[-1]
    assert world.pipelines() == []


@pytest.mark.parametrize("name", OPEN)
def test_doctor_names_a_setting_that_was_turned_on_again(world, name):
    world.ask()
    world.api("owner").http_put(WORKSPACE, post_data={name: OPEN[name]})
    (finding,) = job_token_is_confined(world.stack)
    assert finding.status == "fail"
    assert "acme/bellpull-workspace" in finding.detail and name in finding.detail


@pytest.mark.parametrize(
    "image", ["registry.example.com/acme/bellpull-workspace/agent:1", "$CI_REGISTRY_IMAGE"]
)
def test_a_registry_that_holds_the_jobs_image_stays_on_and_doctor_warns(world, image):
    world.apply(CONFIG + f'runner: {{image: "{image}"}}')
    world.ask()
    assert [name for name, value in settings(world).items() if value == "enabled"] == [
        "container_registry_access_level"
    ]
    (finding,) = job_token_is_confined(world.stack)
    assert (finding.status, "can replace it" in finding.detail) == ("warn", True)


def test_a_change_to_any_source_of_the_job_script_changes_its_digest(tmp_path, monkeypatch):
    folder = Path(shutil.copytree(Path(job_script.__file__).parents[1], tmp_path / "bellpull"))
    monkeypatch.setattr(job_script, "_PACKAGE", folder)
    shared = [
        folder / f"{name.removeprefix('bellpull.').replace('.', '/')}.py"
        for name in job_script.SHARED_MODULES
    ]
    sources = [folder / "runners/job_script.py", *shared, *folder.glob("job/**/[!_]*.py")]
    digests = {job_script.script_digest.__wrapped__()}
    for source in sources:
        source.write_text(source.read_text() + "#")
        digests.add(job_script.script_digest.__wrapped__())
    assert len(digests) == len(sources) + 1 > 40
