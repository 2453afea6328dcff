"""From `bellpull.yaml` and a project's own file to the job's containers, and what the thread is told."""

import pytest

from bellpull.catalog.problems import ConfigError
from bellpull.catalog.project_file import MAX_PROJECT_FILE_BYTES, read_project_file
from bellpull.cli.config.file import parse
from bellpull.cli.doctor.runner_checks import runner_takes_the_job
from bellpull.clients.gitlab.api import GitLab
from bellpull.trigger.reconciler import _CLONE_SECONDS, silent_outcome
from tests.world.codebuild import RUNNER
from tests.world.jobs.project_file import configured
from tests.world.world import CONFIG, WORKSPACE

DB = {"name": "postgres:16", "alias": "db", "variables": {"POSTGRES_PASSWORD": "test"}}


def with_group(text, environment):
    return text.replace("    hooks: group\n", f"    hooks: group\n    environment: {environment}\n")


def containers(world, job):
    definition = world.gitlab.job_definitions(job.pipeline_id)["agent"]
    return definition["image"], definition.get("services")


def own(name):
    return {"name": name, "entrypoint": [""], "docker": {"user": "0"}}


def told(world, job):
    return world.services.store.briefs.get(job.run_id).environment


def answered(world):
    thread = world.ask()
    return world.answer("Done."), thread.posts()[-1]


def two_projects(world, text):
    world.apply(with_group(text, '{image: "golang:1.25"}'))
    other = world.api("owner").projects.create(
        {
            "name": "api",
            "namespace_id": world.api("owner").groups.get("acme").id,
            "initialize_with_readme": True,
        }
    )
    other.issues.create({"title": "Slow"})
    world.ask()
    world.ask(parent=f"/projects/{other.id}/issues/1")
    return world.new_jobs()


def test_two_projects_of_one_group_differ_on_gitlab_ci(world):
    shop, api = two_projects(world, configured(image="ruby:3.4", services=["redis:7", DB]))
    assert containers(world, shop) == (own("ruby:3.4"), [{"name": "redis:7"}, DB])
    assert containers(world, api) == (own("golang:1.25"), None)
    assert told(world, shop)["notes"] == [
        "The service redis:7 runs beside you at the host `redis`.",
        "The service postgres:16 runs beside you at the host `db`, started with POSTGRES_PASSWORD=test.",
    ]


def test_two_projects_of_one_group_differ_on_codebuild(world):
    jobs = two_projects(world, configured(image="ruby:3.4") + RUNNER)
    assert [job.build["environment"]["image"] for job in jobs] == ["ruby:3.4", "golang:1.25"]


def test_each_key_is_inherited_by_itself_and_an_empty_one_undoes_the_groups(world):
    group = '{image: "ruby:3.4", services: [redis], install: apk add make, setup: make}'
    world.apply(with_group(configured(services=[], install="", as_root=False), group))
    job, _ = answered(world)
    assert containers(world, job) == ({"name": "ruby:3.4", "entrypoint": [""]}, None)
    assert (told(world, job)["install"], told(world, job)["setup"]) == ("", "make")


@pytest.mark.parametrize("as_root", [True, False])
def test_kubernetes_is_asked_for_root_where_that_is_turned_on(world, as_root):
    world.apply(configured(image="ruby:3.4", as_root=as_root) + "root_on_kubernetes: true")
    image, _ = containers(world, answered(world)[0])
    assert image.get("kubernetes") == image.get("docker") == ({"user": "0"} if as_root else None)


def test_an_image_of_ones_own_works_on_gitlab_17(world):
    world.gitlab.policies.is_version_17 = True
    world.apply(configured(image="ruby:3.4"))
    assert "Done." in answered(world)[1]


@pytest.mark.parametrize(
    ("environment", "more", "is_recommended"),
    [
        ({"image": "ruby:3.4"}, "", True),
        ({"allowed_images": ["ruby:*"]}, "", True),
        ({"image": "ruby:3.4"}, "root_on_kubernetes: true", False),
        ({"image": "ruby:3.4", "as_root": False}, "", False),
        ({"image": "ruby:3.4"}, RUNNER, False),
        ({"setup": "make"}, "", False),
    ],
)
def test_doctor_recommends_that_where_it_can_matter(world, environment, more, is_recommended):
    world.apply(configured(**environment) + more)
    assert (
        any("root_on_kubernetes" in each.fix for each in runner_takes_the_job(world.stack)) == is_recommended
    )


def test_the_runners_image_keeps_its_entrypoint_and_user(world):
    world.apply(configured(services=["redis"]) + 'runner: {image: "$CI_REGISTRY/acme/agent"}')
    assert containers(world, answered(world)[0])[0] == "$CI_REGISTRY/acme/agent"


def test_a_command_keeps_the_image_of_its_groups_preset(world):
    world.apply(CONFIG.replace("agent: test", "agent: codex") + "projects: {acme/web/shop: {agent: test}}")
    assert containers(world, answered(world)[0])[0] == "node:22-bookworm"


def test_a_run_that_the_first_release_prepared_starts_in_its_image(world):
    world.ask()
    run = world.workflow(world.job().run_id)
    launch = run.launched.model_copy(update={"environment": None, "image": "node:22-bookworm"})
    config, runner = world.services.config("acme/web/shop"), world.services.runners["gitlab_ci"]
    workload = runner.start(run.model_copy(update={"launch": launch}), config, may_have_started=False)
    assert world.gitlab.job_definitions(int(workload.id))["agent"]["image"] == "node:22-bookworm"


def test_an_environment_is_committed_once_and_put_back_if_deleted(world):
    world.apply(configured(image="ruby:3.4"))
    answered(world)
    world.gitlab.calls.clear()
    answered(world)
    assert not [call for call in world.gitlab.calls if "environments" in call.path]
    (name,) = world.services.workspaces.known("acme").environments
    actions = [{"action": "delete", "file_path": f"environments/{name}.yml"}]
    commit = {"branch": "main", "commit_message": "Tidy", "actions": actions}
    world.api("owner").http_post(f"{WORKSPACE}/repository/commits", post_data=commit)
    assert containers(world, answered(world)[0])[0] == own("ruby:3.4")


def test_an_allowed_image_of_the_project_wins_and_is_no_input(world, commit_file, monkeypatch):
    inputs, create = [], GitLab.create_pipeline
    monkeypatch.setattr(GitLab, "create_pipeline", lambda *given: inputs.append(given[-1]) or create(*given))
    world.apply(configured(image="golang:1.25", allowed_images=["ruby:3.*"]))
    commit_file("image: ruby:3.4\nsetup_script: [bundle install, rake db]\ncache: {paths: [vendor]}\n")
    job, answer = answered(world)
    assert containers(world, job)[0] == own("ruby:3.4")
    assert told(world, job)["setup_script"] == "bundle install\nrake db"
    assert "ruby" not in str(inputs) and set(inputs[0]) == {"run_id", "environment"}
    assert "⚠️" not in answer


@pytest.mark.parametrize(
    ("image", "why"),
    [
        ("ruby:2.7", "`ruby:2.7` is not among the `allowed_images`"),
        ("ruby:3.$MODEL_KEY", "it must be a plain name"),
        ("r.example.com/acme/bellpull-workspace/ci", "in the workspace project's registry"),
    ],
)
def test_a_refused_image_is_told_and_the_rest_is_used(world, commit_file, image, why):
    world.apply(configured(image="golang:1.25", allowed_images=["ruby:3.*", "r.example.com/acme/**"]))
    commit_file(f"image: {image}\nsetup_script: make\n")
    job, answer = answered(world)
    assert containers(world, job)[0] == own("golang:1.25")
    assert answer.startswith("Done.") and why in answer and "MODEL_KEY" not in answer
    assert told(world, job)["setup_script"] == "make"


def test_a_broken_file_is_told_also_when_the_run_fails(world, commit_file):
    commit_file("image: ruby\nsetup_script:\n  - echo note: @all\n")
    thread = world.ask()
    world.job().run("", status="failed")
    world.pump()
    assert "agent-config.yml` was not used. Line 3: `'setup_script' takes a command" in thread.posts()[-1]


def test_only_the_default_branch_counts(world, commit_file):
    world.apply(configured(allowed_images=["ruby"]))
    commit_file("image: ruby\nsetup_script: make\n", branch="other")
    shop = world.api("owner").projects.get("acme/web/shop")
    request = shop.mergerequests.create(
        {"source_branch": "other", "target_branch": "main", "title": "Set up"}
    )
    world.ask(parent=f"/projects/{shop.id}/merge_requests/{request.iid}")
    job = world.job()
    assert (containers(world, job)[0], told(world, job)["setup_script"]) == ("python:3.13-bookworm", "")


def test_the_admin_can_turn_the_file_off(world, commit_file):
    world.apply(configured(project_file=False))
    commit_file("image: ruby\nsetup_script: make\n")
    job, answer = answered(world)
    assert told(world, job)["setup_script"] == "" and "⚠️" not in answer


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (b"- make", "`key: value` lines"),
        (b"image: a\nimage: b", ":2: 'image' is there twice"),
        (b"image: {name: ruby}", "takes one name"),
        (b'setup_script: "a\\0"', "no command can hold"),
        (b"setup_script: ! x\nimage: !ruby 3", "The tag"),
        (b"setup_script: [&a " + b"x" * 9_000 + b", *a, *a]", "over 20,000 characters"),
        (b"#" * (MAX_PROJECT_FILE_BYTES + 1), "more than 100,000 bytes"),
    ],
    ids=range(7),
)
def test_a_file_that_cannot_be_used_says_why(content, why):
    with pytest.raises(ConfigError, match=why):
        read_project_file(content)


def test_a_file_at_its_limits_and_one_with_a_misspelt_key_are_read():
    content = (b"setup_scripts: x\nsetup_script: " + b"x" * 20_000 + b"\n").ljust(
        MAX_PROJECT_FILE_BYTES, b"#"
    )
    found = read_project_file(content)
    assert len(found.setup_script) == 20_000
    assert "Did you mean 'setup_script'?" in found.unknown_key.message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (configured(services=["redis"]) + RUNNER, "CodeBuild has no service containers"),
        (configured(image="$CI_REGISTRY/ci") + RUNNER, "CodeBuild expands no variable"),
        (configured(as_root=False) + RUNNER, "cannot choose the user"),
        (configured(image="https://example.com/ci"), "'image' is not valid. Write an image's name"),
        (configured(services=["my db"]), "'image' is not valid. Write an image's name"),
        (configured(services=[{"alias": "db"}]), "'service' needs 'name'"),
        (configured(services=[DB | {"variables": {"A": "$MODEL_KEY"}}]), "Leave out the `$`"),
        (configured(allowed_images=["*/ci"]), "Spell out the registry and the owner"),
        (configured(image="$CI_REGISTRY_IMAGE/ci"), "in the workspace project's registry"),
        (configured(setup_script="make"), "'setup_script' is not a setting here"),
    ],
    ids=range(10),
)
def test_apply_names_what_is_wrong(text, message):
    with pytest.raises(ConfigError) as raised:
        parse(text)
    (problem,) = raised.value.problems
    assert message in problem.message
    assert "environment" in text.split("\n")[problem.line - 1]


def test_a_long_install_is_not_taken_for_a_clone_that_hangs(world):
    world.apply(configured(install="make", timeout_minutes=5))
    world.ask()
    job = world.job()
    job.claim()
    run = world.workflow(job.run_id)
    world.clock.now = run.job.claimed_at + _CLONE_SECONDS + 299
    assert silent_outcome(world.services, run) is None
    world.clock.now += 2
    assert "did not finish cloning" in silent_outcome(world.services, run).detail
