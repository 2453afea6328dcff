"""gitlab-ci-local as an independent reader of the CI file. Only `make test-ci-file` runs this."""

import os
import subprocess

import pytest
import yaml

from bellpull.runners.gitlab.workspace_files import (
    environment_file,
    environment_name,
    environment_path,
    workspace_files,
)
from bellpull.store.launch import RunEnvironment
from tests.world.jobs.rig import ID_TOKEN, RUN_ID, Rig, make_repository
from tests.world.paths import ROOT

TOOLS = ROOT / "build/gitlab-ci-local/node_modules/.bin"

SERVICE = {
    "name": "postgres:16",
    "alias": "db",
    "variables": {"POSTGRES_DB": "shop"},
    "command": ["postgres"],
}
RUBY = environment_file(
    "ruby:3.4",
    RunEnvironment(has_own_image=True, services=[SERVICE], runner_tags=("large", "yes")),
    on_kubernetes=True,
)

# Without a remote, the tool would assume gitlab.com.
COMMIT = """git init -q -b main && git config user.name Test && git config user.email test@example.com &&
    git add . && git commit -qm files && git remote add origin "$0/acme/bellpull-workspace.git" &&
    git update-ref refs/remotes/origin/main HEAD &&
    git symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/main"""


@pytest.fixture
def rig(tmp_path):
    make_repository(tmp_path)
    rig = Rig(tmp_path, tmp_path)
    yield rig
    rig.close()


@pytest.fixture
def pipeline(rig):
    workspace, home, url = rig.folder / "workspace", rig.folder / "home", rig.environment["BELLPULL_URL"]
    (workspace / "environments").mkdir(parents=True)
    (workspace / environment_path(environment_name(RUBY))).write_text(RUBY)
    home.mkdir()
    for name, text in workspace_files(
        gateway_url=url, image=None, tags=["agents"], timeout_minutes=5
    ).items():
        (workspace / name).write_text(text)
    environment = {"PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}", "HOME": str(home)}
    subprocess.run(
        ["sh", "-c", COMMIT, url.removesuffix("/$default")], cwd=workspace, env=environment, check=True
    )

    def run(*more, run_id=RUN_ID):
        options = ["--force-shell-executor", "--shell-isolation", "--json-schema-validation"]
        variables = ["--variable=CI_PIPELINE_SOURCE=api", f"--variable=BELLPULL_ID_TOKEN={ID_TOKEN}"]
        return subprocess.run(
            [
                "gitlab-ci-local",
                *options,
                *variables,
                *more,
                "--variable=BELLPULL_INSTALL_PACKAGES=false",
                f"--input=run_id={run_id}",
            ],
            cwd=workspace,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
        )

    return run


def test_the_file_is_valid_and_its_job_runs_to_the_end(rig, pipeline):
    rig.brief["agent"]["command"] = "cat file.txt; touch new"
    process = pipeline()
    assert process.returncode == 0, process.stdout
    assert rig.actions == ["claim", "cloned", "checkpoints", "objects", "changes", "finish"], process.stdout
    assert rig.bodies("claim") == [{"id_token": ID_TOKEN, "heartbeat": "always", "limits_network": "yes"}]
    assert (rig.result["status"], rig.result["answer"]) == ("succeeded", "on trunk")


def test_the_input_chooses_the_image_the_services_and_the_runner(pipeline):
    def job(*inputs):
        process = pipeline("--preview", *inputs)
        assert process.returncode == 0, process.stdout
        return yaml.safe_load(process.stdout[process.stdout.index("---") :])["agent"]

    chosen = job(f"--input=environment={environment_name(RUBY)}")
    # Its preview leaves `kubernetes` out. The next test has GitLab's schema check that key.
    assert chosen["image"] == {"name": "ruby:3.4", "entrypoint": [""], "docker": {"user": "0"}}
    assert chosen["services"] == [SERVICE]
    assert chosen["tags"] == ["large", "yes"]
    usual = job()
    assert (usual["image"], usual["tags"]) == ({"name": "python:3.13-bookworm"}, ["agents"])


def test_a_chosen_environment_passes_gitlabs_schema(rig, pipeline):
    process = pipeline("--list", f"--input=environment={environment_name(RUBY)}")
    assert process.returncode == 0, process.stdout


def test_an_image_is_no_environment(rig, pipeline):
    process = pipeline("--input=environment=ruby:3.4")
    assert process.returncode != 0
    assert "regex" in process.stdout.lower(), process.stdout


def test_an_input_that_is_no_run_id_is_refused(rig, pipeline):
    process = pipeline(run_id="not-a-run-id")
    assert process.returncode != 0
    assert "regex" in process.stdout.lower(), process.stdout
    assert rig.calls == []
