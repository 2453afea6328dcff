"""Runs on CodeBuild, from the mention to the ending."""

import json
import uuid
from dataclasses import replace

import pytest

from bellpull.errors import Reason
from tests.world.aws import client_error
from tests.world.codebuild import PROJECT, RUNNER, TOKEN_SECONDS, variables
from tests.world.gitlab.issues import new_issue
from tests.world.paths import PAYLOADS
from tests.world.world import CONFIG

RECORDED = PAYLOADS / "aws"


@pytest.fixture
def world(world):
    world.apply(CONFIG + RUNNER)
    return world


def lose_first_answer(world, monkeypatch, *, seconds):
    """The first StartBuild takes effect, but its answer never arrives."""
    lost = []

    def around(name, perform):
        result = perform()
        if name == "codebuild:start_build" and not lost:
            lost.append(result)
            world.clock.now += seconds
            raise client_error("InternalFailure", "StartBuild")
        return result

    monkeypatch.setattr(world, "around_aws", around)


def start_again(world, run_id, **launch):
    workflow = world.workflow(run_id)
    changed = workflow.model_copy(update={"launch": workflow.launched.model_copy(update=launch)})
    world.clock.now += TOKEN_SECONDS
    workload = world.services.runners["codebuild"].start(changed, None, may_have_started=True)
    return world.codebuild.builds[workload.id]


def test_a_mention_is_answered_by_a_build_that_is_told_only_its_run_and_code(world):
    thread = world.ask()
    job = world.answer("Built.")
    progress, answer = thread.posts()
    workflow = world.workflow(job.run_id)
    assert answer.startswith("Built.")
    assert workflow.workload.url in progress
    assert set(variables(job.build)) == {"BELLPULL_RUN_ID", "BELLPULL_CLAIM_CODE"}
    assert job.build["timeoutInMinutes"] == workflow.launched.time_limit_minutes + 45
    assert world.pipelines() == []


@pytest.mark.parametrize(
    ("image", "used"),
    [
        (None, "aws/codebuild/standard:7.0"),
        ("node:22", "node:22"),
        ("buildpack-deps:bookworm-scm", "public.ecr.aws/docker/library/buildpack-deps:bookworm-scm"),
    ],
)
def test_the_launch_may_name_the_image(world, image, used):
    world.ask()
    assert start_again(world, world.job().run_id, image=image)["environment"]["image"] == used


def test_a_retry_within_five_minutes_finds_the_same_build(world, monkeypatch):
    lose_first_answer(world, monkeypatch, seconds=0)
    world.ask()
    world.drain()
    job = world.job()
    assert world.workflow(job.run_id).workload.id == job.build_id


@pytest.mark.parametrize("order", [list, reversed])
def test_a_later_retry_starts_a_second_build_and_one_wins(world, monkeypatch, order):
    lose_first_answer(world, monkeypatch, seconds=TOKEN_SECONDS)
    thread = world.ask()
    world.drain()
    winner, loser = order(world.new_jobs())
    assert winner.start()
    loser.run()
    world.pump()
    winner.finish("Won.")
    world.pump()
    assert world.agent_runs == [winner]
    assert [post[:4] for post in thread.posts()[1:]] == ["Won."]


def test_a_start_at_the_limit_waits_for_room(world):
    world.codebuild.limit = 1
    world.ask()
    second = world.ask()
    world.answer()
    world.drain()
    world.answer("Second.")
    assert second.posts()[-1].startswith("Second.")


def test_invalid_input_is_not_retried(world, monkeypatch):
    def refuse(**_):
        raise client_error("InvalidInputException", "StartBuild")

    monkeypatch.setattr(world.codebuild, "start_build", refuse)
    thread = world.ask()
    world.drain()
    assert "Check the image" in thread.posts()[-1]
    assert world.aws_calls.count("codebuild:start_build") == 1


def test_a_stack_without_codebuild_says_how_to_get_it(world):
    world.environment["BELLPULL_CODEBUILD_PROJECT"] = ""
    world.cold_start()
    assert "EnableCodeBuild=true" in world.ask().posts()[-1]


@pytest.mark.parametrize(
    "wrong",
    [
        {"code": ""},
        {"code": "é\ud800"},
        {"nonce": ""},
        {"nonce": "n" * 129},
        {"build_id": ""},
        {"build_id": f"other:{uuid.UUID(int=1)}"},
        {"build_id": f"{PROJECT}:{uuid.UUID(int=1)}"},
    ],
)
def test_a_wrong_proof_does_not_use_up_the_claim(world, wrong):
    world.ask()
    job = world.job()
    assert job.call("claim", job.proof() | wrong)[0] in (400, 403)
    assert job.claim() == 200


@pytest.mark.parametrize("part", ["code", "build_id"])
def test_no_part_of_another_run_s_proof_is_taken(world, part):
    world.ask()
    world.ask(parent=new_issue(world))
    job, other = world.new_jobs()
    assert job.call("claim", job.proof() | {part: other.proof()[part]})[0] == 403


def test_the_code_is_single_use_but_its_first_user_may_ask_again(world):
    world.ask()
    job = world.job()
    assert [job.claim(), replace(job, nonce="another").claim(), job.claim()] == [200, 409, 200]


def test_the_code_of_an_ended_build_is_worthless(world):
    world.ask()
    job = world.job()
    job.exit("failed")
    assert job.claim() == 403


@pytest.mark.parametrize(
    ("status", "reason", "words"),
    [
        ("success", Reason.FLOW_FAILED, "without reporting"),
        ("failed", Reason.FLOW_FAILED, "failed or was killed"),
        ("canceled", Reason.FLOW_FAILED, "cancelled"),
        ("FAULT", Reason.FLOW_FAILED, "fault of its own"),
        ("TIMED_OUT", Reason.TIMED_OUT, "too long"),
    ],
)
def test_the_state_event_ends_a_run_that_did_not_report(world, status, reason, words):
    thread = world.ask()
    job = world.job()
    job.start()
    job.exit(status)
    world.pump()
    (ending,) = thread.posts()
    assert words in ending
    assert world.workflow(job.run_id).outcome.reason == reason


def test_stopping_a_run_stops_its_build(world):
    thread = world.ask()
    job = world.job()
    job.start()
    thread.reply("@bellpull-developer stop")
    world.pump()
    assert job.build["buildStatus"] == "STOPPED"
    assert world.workflow(job.run_id).outcome.reason == Reason.STOPPED


def recorded(name, job=None, **detail):
    path = RECORDED / f"codebuild_{name}_change.json"
    if not path.is_file():
        pytest.skip("AWS's recorded events are not beside this checkout.")
    event = json.loads(path.read_text())
    if job:
        event["detail"] |= {"project-name": PROJECT, "build-id": job.build["arn"]}
        environment = event["detail"]["additional-information"]["environment"]
        environment["environment-variables"] += job.build["environment"]["environmentVariables"]
    event["detail"] |= detail
    return event


def test_a_recorded_event_is_a_hint_and_the_build_is_the_truth(world):
    world.codebuild.loses_events = True
    world.ask()
    job = world.job()
    world.route_event(recorded("state", job))
    assert world.workflow(job.run_id).outcome is None
    job.exit("TIMED_OUT")
    world.route_event(recorded("state", job))
    assert world.workflow(job.run_id).outcome.reason == Reason.TIMED_OUT


@pytest.mark.parametrize(
    ("name", "has_run", "detail"),
    [
        ("state", False, {}),
        ("state", False, {"project-name": PROJECT}),
        ("state", True, {"project-name": "other"}),
        ("state", True, {"build-status": "IN_PROGRESS"}),
        ("phase", False, {}),
        ("phase", True, {}),
    ],
)
def test_a_recorded_event_that_ends_no_run_costs_no_call(world, name, has_run, detail):
    world.ask()
    event = recorded(name, world.job() if has_run else None, **detail)
    world.aws_calls.clear()
    world.invoke("CallbackFunction", event)
    assert world.aws_calls == []
