"""A job that falls silent ends as a lost runner, and one that an outage keeps quiet does not."""

import pytest
import requests

from bellpull.trigger.lost_runner import lost_runner
from tests.world.codebuild import RUNNER
from tests.world.network import serve_run_api
from tests.world.run_api import deploy_tokens
from tests.world.world import CONFIG


def beating_job(world):
    job = world.job()
    job.always_beats = True
    return job


def beat(job, text=""):
    assert job.call("checkpoints", {"sequence": 1, "text": text})[0] == 200


@pytest.fixture
def job(world):
    world.ask()
    job = beating_job(world)
    job.start()
    beat(job, "The agent has started.")
    world.pump()
    return job


def is_open(world, job):
    return world.workflow(job.run_id).outcome is None


def look(world, job, after):
    world.clock.now += after
    return lost_runner(world.services, world.workflow(job.run_id))


def keep_the_run_api_away(world, status=None):
    def around(name, perform):
        if not name.startswith("gateway:"):
            return perform()
        if status is None:
            raise requests.ConnectionError("reset")
        response = perform()
        response.status_code = status
        return response

    world.around_http = around


@pytest.mark.parametrize(("runner", "reach"), [("", "claim"), ("", "start"), (RUNNER, "start")])
def test_a_silent_job_is_named_as_a_lost_runner_within_ten_minutes(world, metrics, runner, reach):
    world.apply(CONFIG + runner)
    thread = world.ask()
    job = beating_job(world)
    getattr(job, reach)()
    world.pass_minutes(6)
    assert is_open(world, job)
    world.pass_minutes(4)
    (note,) = thread.posts()
    assert "its runner was lost" in note and "Nothing has come from the job for" in note
    assert "Ask again" in note and "smaller" not in note
    assert [each["status"] for each in world.pipelines()] == ([] if runner else ["canceling"])
    assert (world.codebuild.running(), deploy_tokens(world), len(metrics("RunsOverdue"))) == ([], [], 1)
    assert world.services.store.places.get("acme").running == set()


@pytest.mark.parametrize("text", ["", "Reading."])
def test_a_heartbeat_starts_the_count_again_and_keeps_the_progress(world, job, text):
    assert look(world, job, 200) is None
    world.clock.now += 1
    beat(job, text)
    assert look(world, job, 400 - 110) is None
    assert look(world, job, 99) is None
    assert world.services.store.last_checkpoints.get(job.run_id).text == (text or "The agent has started.")
    lost = look(world, job, 1)
    assert (lost.reason, lost.detail) == ("flow_failed", "Nothing has come from the job for 6 minutes.")


@pytest.mark.parametrize(
    ("waits", "is_lost"),
    [
        ((180, 210), True),
        ((179, 211), False),
        ((180, 209), False),
        ((1200,), False),
        ((1200, 100), True),
        ((1200, 99), False),
        ((1200, 99, 1), True),
        ((180, 300), True),
        ((180, 301), False),
    ],
)
def test_it_takes_two_looks_that_are_neither_close_nor_far_apart(world, job, waits, is_lost):
    """No look is made while the table is away, so a long wait is such an outage."""
    *earlier, last = [look(world, job, seconds) for seconds in waits]
    assert not any(earlier) and bool(last) == is_lost


@pytest.mark.parametrize("status", [None, 403, 429, 503])
def test_the_runner_is_not_blamed_while_the_run_api_is_away_nor_just_after(world, job, status):
    assert look(world, job, 180) is None
    keep_the_run_api_away(world, status)
    assert look(world, job, 210) is None
    del world.around_http
    assert look(world, job, 60) is None
    assert look(world, job, 120) is not None


def test_work_is_handed_in_after_twenty_minutes_without_the_run_api(world, job):
    keep_the_run_api_away(world)
    world.pass_minutes(20)
    del world.around_http
    job.finish("Found.")
    world.pump()
    assert world.threads()[0].posts()[-1].startswith("Found.")


def test_a_job_that_repeats_its_claim_is_not_silent(world):
    world.ask()
    job = beating_job(world)
    for _ in range(3):
        assert job.claim() == 200
        assert look(world, job, 200) is None


def test_the_job_of_an_earlier_release_may_be_silent(world):
    world.ask()
    job = world.job()
    serve_run_api(world)
    assert look(world, job, 200) is None
    job.start()
    assert [look(world, job, 200) for _ in range(3)] == [None] * 3


def test_a_job_that_beats_has_fifteen_minutes_after_its_limit_to_hand_in(world):
    world.apply(CONFIG + "limits: {minutes_per_run: 1}\n")
    thread = world.ask()
    job = beating_job(world)
    job.start()
    assert job.brief["grace_seconds"] == 900
    for _ in range(8):
        beat(job)
        world.pass_minutes(2)
    assert is_open(world, job)
    beat(job)
    world.pass_minutes(3)
    assert "passed its limit" in thread.posts()[0]
