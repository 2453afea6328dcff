"""Somebody cancels a job, which goes on for a while and may report as if nobody had."""

import pytest

from tests.world.codebuild import RUNNER
from tests.world.world import CONFIG, SHOP

CHANGE = {"new.txt": b"Half of the work.\n"}


def branches(world):
    return [branch["name"] for branch in world.api("owner").http_list(f"{SHOP}/repository/branches")]


@pytest.fixture
def at_work(world):
    thread, job = world.ask(), world.job()
    job.start()
    return thread, job


@pytest.mark.parametrize("runner", ["", RUNNER], ids=["gitlab_ci", "codebuild"])
@pytest.mark.parametrize(
    "result", [{"status": "succeeded"}, {"status": "failed", "detail": "Status 143.", "cause": "A warning."}]
)
def test_whatever_a_cancelled_job_reports_nothing_is_committed(world, runner, result):
    world.apply(CONFIG + runner)
    before, thread, job = branches(world), world.ask(), world.job()
    job.start()
    job.cancel()
    job.hand_in(CHANGE)
    assert job.call("finish", {"answer": "All done.", **result})[0] == 200
    world.drain()
    (ending,) = thread.posts()
    assert ending.startswith("❌") and "The job was cancelled. Its unfinished changes" in ending
    assert ("Status 143" in ending, "warning" in ending, branches(world)) == (False, False, before)


@pytest.mark.parametrize("runner", ["", RUNNER], ids=["gitlab_ci", "codebuild"])
@pytest.mark.parametrize("is_tidied_away", [False, True])
def test_a_job_that_nobody_cancelled_commits(world, runner, is_tidied_away):
    world.apply(CONFIG + runner)
    thread = world.ask()
    world.job().run(changes=CHANGE)
    if is_tidied_away:
        world.gitlab._gitlab.state.pipelines.clear()
        world.codebuild.builds.clear()
    world.drain()
    assert "draft merge request" in thread.posts()[-1]


def test_a_commit_that_was_made_before_the_cancelling_gets_its_merge_request(world, at_work):
    thread, job = at_work
    world.gitlab.policies.branch_lag_seconds = 38
    job.hand_in(CHANGE)
    job.call("finish", {"status": "succeeded", "answer": "All done."})
    world.pump()
    job.cancel()
    world.drain()
    assert "draft merge request" in thread.posts()[-1]


def test_gitlab_says_canceling_until_the_runner_has_ended_the_job(world, at_work):
    _, job = at_work
    job.cancel()
    assert [pipeline["status"] for pipeline in world.pipelines()] == ["canceling"]
    job.exit("success")
    assert [pipeline["status"] for pipeline in world.pipelines()] == ["canceled"]


def test_the_run_ends_although_the_runner_never_confirms(world, at_work):
    thread, job = at_work
    job.cancel()
    world.pass_minutes(5)
    assert "The job was cancelled." in thread.posts()[-1]


@pytest.mark.parametrize("is_cancelled", [True, False])
def test_a_result_is_taken_while_gitlab_is_away_and_the_commit_waits_for_its_word(
    world, at_work, is_cancelled
):
    thread, job = at_work
    before = branches(world)
    job.hand_in(CHANGE)
    if is_cancelled:
        job.cancel()
    world.gitlab.fail("GET", r"/pipelines/\d+$", status=502, times=2)
    job.tries = 1
    assert job.call("finish", {"status": "succeeded", "answer": "All done."})[0] == 200
    job.exit("success")
    world.drain()
    assert ("not committed.** The job was cancelled." in thread.posts()[-1]) == is_cancelled
    assert (branches(world) == before) == is_cancelled
