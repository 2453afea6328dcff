"""A job that no runner takes, or that GitLab drops: the thread and `doctor` both say why."""

import pytest

from bellpull.cli.doctor.runner_checks import runner_takes_the_job
from bellpull.runners.gitlab.availability import RUNNERS_READ
from bellpull.sandbox.gitlab.ci_runners import CiRunner
from tests.world.drivers import every_adapter, started
from tests.world.jobs.real import run_real_job
from tests.world.world import CONFIG, WORKSPACE

TAGGED = CiRunner(tags=["docker"], run_untagged=False)
NO_USE = "Asking again will not help"


@pytest.mark.parametrize(
    ("runners", "tags", "words"),
    [
        ([], [], "There is no runner."),
        ([TAGGED], [], "take only tagged jobs"),
        ([TAGGED, CiRunner(paused=True)], [], "take only tagged jobs"),
        ([TAGGED], ["docker", "gpu"], "no runner with the tags docker,gpu"),
        ([CiRunner(paused=True)], [], "is paused"),
        ([CiRunner(online=False)], [], "all are offline"),
    ],
)
def test_runners_that_never_take_the_job_are_named(world, runners, tags, words):
    world.apply(CONFIG + f"runner: {{tags: {tags}}}\nlimits: {{minutes_waiting_for_runner: 1}}")
    world.gitlab.set_runners(*runners)
    thread = world.ask()
    (finding,) = runner_takes_the_job(world.stack)
    assert finding.status == "fail" and words in finding.detail
    world.pass_minutes(5)
    (ending,) = thread.posts()
    assert words in ending and NO_USE in ending and finding.fix in ending
    assert world.pipelines()[0]["status"] == "canceled"


@pytest.mark.parametrize(
    ("runners", "tags", "status"),
    [
        ([TAGGED], ["docker"], "ok"),
        ([CiRunner(protected=True)], [], "ok"),
        ([TAGGED] * (RUNNERS_READ - 1) + [CiRunner()], [], "ok"),
        ([TAGGED] * RUNNERS_READ + [CiRunner()], [], "warn"),
    ],
)
def test_one_runner_that_fits_is_enough_and_only_so_many_are_read(world, runners, tags, status):
    world.apply(CONFIG + f"runner: {{tags: {tags}}}")
    world.gitlab.set_runners(*runners)
    world.ask()
    assert [finding.status for finding in runner_takes_the_job(world.stack)] == [status]


def test_a_protected_runner_needs_a_protected_branch(world):
    world.gitlab.set_runners(CiRunner(protected=True))
    world.ask()
    world.api("owner").http_delete(f"{WORKSPACE}/protected_branches/main")
    (finding,) = runner_takes_the_job(world.stack)
    assert finding.status == "fail" and "protected branches" in finding.detail


@pytest.mark.parametrize(("status", "words"), [("pending", "may all be busy"), ("running", "never reached")])
def test_a_late_job_with_a_fitting_runner_is_not_blamed_on_the_task(world, status, words):
    world.apply(CONFIG + "limits: {minutes_waiting_for_runner: 1}")
    thread = world.ask()
    world.job().exit(status)
    world.pass_minutes(5)
    assert words in thread.posts()[0] and "smaller task" not in thread.posts()[0]


@every_adapter
def test_used_up_minutes_are_told_on_every_surface(driver):
    job = started(driver).job()
    job.world.gitlab.set_pipeline_status(job.pipeline_id, "failed", "ci_quota_exceeded")
    job.world.drain()
    (ending,) = driver.endings()
    assert "used up its compute minutes" in ending and "Please ask again" not in ending


@pytest.mark.parametrize(
    ("reason", "has_started", "advice"),
    [
        ("ci_quota_exceeded", True, NO_USE),
        ("id_token_burned_project_path", False, "bellpull setup gitlab"),
        ("no_matching_runner", False, NO_USE),
        ("ip_restriction_failure", False, "allowed address"),
        ("job_execution_timeout", True, "smaller task"),
        ("script_failure", False, "log says why"),
        ("runner_system_failure", False, "Please ask again"),
        ("a_reason_of_next_year", True, "Please ask again"),
    ],
)
def test_gitlabs_reason_is_given_with_advice_that_fits(world, reason, has_started, advice):
    thread = world.ask()
    job = world.job()
    if has_started:
        job.start()
    world.gitlab.set_pipeline_status(job.pipeline_id, "failed", reason)
    world.pump()
    (ending,) = thread.posts()
    assert f"`{reason}`" in ending and advice in ending


def test_an_own_issuer_is_named_by_the_ending(world, tmp_path):
    world.gitlab.use_id_token_issuer("https://issuer.invalid")
    thread = world.ask()
    run_real_job(world, "true", tmp_path, exits=1)
    assert "runner.id_token_issuer" in thread.posts()[0] and NO_USE in thread.posts()[0]


def test_an_unprotected_branch_is_named_by_the_ending(world, tmp_path):
    thread = world.ask()
    world.api("owner").http_delete(f"{WORKSPACE}/protected_branches/main")
    run_real_job(world, "true", tmp_path, exits=1)
    assert "branch is not protected" in thread.posts()[0] and NO_USE in thread.posts()[0]


def test_a_job_that_its_runner_ends_points_to_the_runners_own_time_limit(world, tmp_path):
    thread = world.ask()
    run_real_job(world, "kill -TERM $PPID; sleep 60", tmp_path, exits=1)
    assert "maximum job timeout" in thread.posts()[-1]


def test_the_issuer_that_is_set_is_the_only_one(world):
    world.apply(CONFIG + "runner: {id_token_issuer: 'https://issuer.invalid'}")
    world.ask()
    job = world.job()
    assert job.claim() == 403
    world.gitlab.use_id_token_issuer("https://issuer.invalid")
    assert job.claim() == 200
