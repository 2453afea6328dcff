"""A group's or project's `runner_tags`, from the admin's file to the job, the thread and `doctor`."""

import pytest

from bellpull.brief.environment import bare_environment
from bellpull.catalog.problems import ConfigError
from bellpull.cli.config.file import parse
from bellpull.cli.doctor.runner_checks import _places_by_tags, runner_takes_the_job
from bellpull.runners.gitlab import workspace_files
from bellpull.sandbox.gitlab.ci_runners import CiRunner
from tests.world.codebuild import RUNNER
from tests.world.jobs.project_file import configured
from tests.world.world import CONFIG

USUAL = "runner: {tags: [agents]}\n"
AGENTS, LARGE = (CiRunner(tags=[tag], run_untagged=False) for tag in ("agents", "large"))


def with_group(text, tags):
    return text.replace("    hooks: group\n", f"    hooks: group\n    environment: {{runner_tags: {tags}}}\n")


def tags_of_next_job(world):
    world.ask()
    return world.gitlab.job_definitions(world.answer("Done.").pipeline_id)["agent"].get("tags")


def refusal(text):
    with pytest.raises(ConfigError) as caught:
        parse(text, "bellpull.yaml")
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "tags"),
    [
        (configured(runner_tags=["large", "Linux x64"]), ["large", "Linux x64"]),
        (configured(runner_tags=["large"]) + USUAL, ["large"]),
        (with_group(configured(image="ruby:3.4"), "[group]") + USUAL, ["group"]),
        (with_group(configured(runner_tags=["large"]), "[group]"), ["large"]),
        (with_group(configured(runner_tags=[]), "[group]") + USUAL, ["agents"]),
        (with_group(configured(runner_tags=[]), "[group]"), None),
        (configured(image="ruby:3.4") + USUAL, ["agents"]),
        (CONFIG + USUAL + "projects: {acme/vault: {environment: {runner_tags: [large]}}}", ["agents"]),
    ],
)
def test_the_nearest_tags_win_and_an_empty_list_goes_back_to_the_installations(world, text, tags):
    world.apply(text)
    assert tags_of_next_job(world) == tags


def test_a_run_that_an_issues_author_steers_keeps_the_tags(world):
    world.apply(configured(runner_tags=["large"]))
    assert bare_environment(world.services.config("acme/web/shop"), 10).for_launch.runner_tags == ("large",)


@pytest.mark.parametrize("key", ["tags", "runner_tags"])
def test_a_projects_own_file_chooses_no_runner(world, commit_file, key):
    world.apply(configured(allowed_images=["ruby"]) + USUAL)
    commit_file(f"image: ruby\n{key}: [production]\n")
    thread = world.ask()
    job = world.gitlab.job_definitions(world.answer("Done.").pipeline_id)["agent"]
    assert (job["image"]["name"], job["tags"]) == ("ruby", ["agents"])
    assert f"{key}' is not a setting" in thread.posts()[-1]


def test_a_workspace_with_the_tags_on_its_job_is_rewritten_before_a_place_needs_that(world, monkeypatch):
    earlier = workspace_files._CI_FILE.replace("{runner}", "").replace(
        "  extends: {bases}\n", '  extends: .environment\n  tags: ["agents"]\n'
    )
    with monkeypatch.context() as release:
        release.setattr(workspace_files, "_CI_FILE", earlier)
        world.apply(configured(image="ruby:3.4") + USUAL)
        assert tags_of_next_job(world) == ["agents"]
    written = world.services.workspaces.known("acme").environments
    assert tags_of_next_job(world) == ["agents"]
    assert world.services.workspaces.known("acme").environments == written
    world.apply(configured(image="ruby:3.4", runner_tags=["large"]) + USUAL)
    assert tags_of_next_job(world) == ["large"]


def test_doctor_and_the_thread_name_the_tags_that_no_runner_has(world):
    world.apply(configured(runner_tags=["large"]) + USUAL + "limits: {minutes_waiting_for_runner: 1}")
    world.gitlab.set_runners(AGENTS)
    thread = world.ask()
    usual, own = runner_takes_the_job(world.stack)
    assert (usual.status, own.status) == ("ok", "fail")
    assert own.detail == "acme/web/shop: The workspace project has no runner with the tags large."
    world.pass_minutes(5)
    (ending,) = thread.posts()
    assert "no runner with the tags large" in ending and own.fix in ending and "`runner_tags`" in own.fix
    world.gitlab.set_runners(AGENTS, LARGE)
    assert [each.status for each in runner_takes_the_job(world.stack)] == ["ok", "ok"]


def test_doctor_asks_once_for_each_list_and_not_for_one_that_no_place_uses(world):
    world.apply(with_group(configured(setup="make"), "[large]") + USUAL)
    world.gitlab.set_runners(LARGE)
    world.ask()
    (finding,) = runner_takes_the_job(world.stack)
    assert finding.status == "ok" and finding.detail.endswith("takes the job of acme.")


def test_doctor_holds_a_workspace_only_to_its_own_groups_tags(world):
    world.apply(configured(runner_tags=["large"]))
    config = world.stack.configuration()
    assert (len(_places_by_tags(config, "acme")), _places_by_tags(config, "ac")) == (2, {})


def test_doctor_wants_no_runner_for_a_place_that_is_turned_off(world):
    world.ask()
    world.apply(CONFIG + "projects: {acme/vault: {enabled: false, environment: {runner_tags: [gone]}}}")
    assert [each.status for each in runner_takes_the_job(world.stack)] == ["ok"]


@pytest.mark.parametrize("tag", ["$AGENT_RUNNER", "%AGENT_RUNNER%"])
def test_a_variable_among_the_installations_tags_is_not_taken_for_a_tag(world, tag):
    world.apply(CONFIG + f"runner: {{tags: ['{tag}']}}")
    world.ask()
    (finding,) = runner_takes_the_job(world.stack)
    assert finding.status == "warn" and "names a variable" in finding.detail


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        (["linux,large"], "List each by itself"),
        (["$RUNNER"], "Leave out the `$`"),
        (["%RUNNER%"], "Leave out the `%`"),
        *(([tag], "1 to 255") for tag in ("", " large", "large ", '"large"', "a\nb", "x" * 256)),
        ([f"t{number}" for number in range(50)], "49"),
        ("large", "list"),
    ],
)
def test_tags_that_gitlab_would_refuse_or_read_otherwise_are_refused(tags, words):
    assert words in refusal(configured(runner_tags=tags))


def test_the_most_that_gitlab_takes_is_allowed():
    tags = ["x" * 255, "x", *(f"t{number}" for number in range(47))]
    config = parse(configured(runner_tags=tags), "bellpull.yaml").config
    assert config.projects["acme/web/shop"].environment.runner_tags == tags


def test_codebuild_has_no_tags():
    assert "jobs run in CodeBuild" in refusal(configured(runner_tags=["large"]) + RUNNER)
    assert not parse(configured(runner_tags=[]) + RUNNER, "bellpull.yaml").config.runner.tags


@pytest.mark.parametrize("written", ["runner: {tags: [a]}", "tags: [a]", "environment: {tags: [a]}"])
def test_tags_in_another_place_are_shown_theirs(written):
    assert "`environment: {runner_tags: [large]}`" in refusal(CONFIG + f"projects: {{acme/x: {{{written}}}}}")
