"""What a new AWS account does to builds, and what the thread is told of it."""

import pytest

from bellpull.catalog.presets import PRESETS
from bellpull.runners.codebuild import _workload
from tests.world.aws import client_error
from tests.world.codebuild import RUNNER
from tests.world.world import CONFIG

NO_PULL = "BUILD_CONTAINER_UNABLE_TO_PULL_IMAGE"
PULLING = "Unable to pull customer's container image. CannotPullContainerError: "


@pytest.fixture
def world(world):
    world.apply(CONFIG + RUNNER)
    return world


def told(thread):
    return thread.posts()[-1].replace("\\", "")


def test_a_quota_of_zero_is_named_at_once(world):
    world.codebuild.limit = 0
    ending = told(world.ask())
    assert "L-9D07B6EF" in ending and "is 0" in ending and "again" not in ending
    assert world.aws_calls.count("codebuild:start_build") == 1


@pytest.mark.parametrize(
    "code", ["InvalidInputException", "ResourceNotFoundException", "AccessDeniedException"]
)
def test_a_lasting_refusal_does_not_advise_asking_again(world, monkeypatch, code):
    def refuse(**_):
        raise client_error(code, "StartBuild")

    monkeypatch.setattr(world.codebuild, "start_build", refuse)
    ending = told(world.ask())
    assert "failed to start" in ending and "CodeBuild" in ending and "again" not in ending


@pytest.mark.parametrize(("minutes", "queued"), [(4, 5), (6, 6), (480, 480)])
def test_a_build_may_wait_as_long_as_any_job(world, minutes, queued):
    world.apply(f"{CONFIG}{RUNNER}limits: {{minutes_waiting_for_runner: {minutes}}}\n")
    world.ask()
    assert world.job().build["queuedTimeoutInMinutes"] == queued


@pytest.mark.parametrize("codebuild_gives_up_first", [True, False])
def test_a_build_that_never_left_the_queue_names_the_quota(world, codebuild_gives_up_first):
    world.apply(f"{CONFIG}{RUNNER}limits: {{minutes_waiting_for_runner: 1}}\n")
    thread = world.ask()
    if codebuild_gives_up_first:
        world.job().exit("TIMED_OUT")
    world.pass_minutes(4)
    assert "L-9D07B6EF" in told(thread) and "again" not in told(thread)


@pytest.mark.parametrize("status", ["FAILED", "TIMED_OUT"])
@pytest.mark.parametrize(
    ("phase", "has_started", "words"),
    [
        ("QUEUED", False, "L-9D07B6EF"),
        ("PROVISIONING", False, "ran out of time before its job reached Bellpull"),
        ("BUILD", False, "ran out of time before its job reached Bellpull"),
        ("BUILD", True, "ran for too long"),
    ],
)
def test_a_timeout_is_read_from_its_phase(world, status, phase, has_started, words):
    thread = world.ask()
    job = world.job()
    if has_started:
        job.start()
    world.codebuild.fail_in(
        job.build_id,
        phase,
        "BUILD_TIMED_OUT",
        "Build has timed out.",
        phase_status="TIMED_OUT",
        status=status,
    )
    world.pump()
    assert words in told(thread) and ("L-9D07B6EF" in told(thread)) == (phase == "QUEUED")
    assert world.workflow(job.run_id).outcome.reason == "timed_out"


@pytest.mark.parametrize("preset", PRESETS)
def test_no_preset_is_pulled_from_docker_hub(world, preset):
    world.ask()
    run = world.workflow(world.job().run_id)
    launch = run.launched.model_copy(update={"image": PRESETS[preset].image})
    world.clock.now += 300
    workload = world.services.runners["codebuild"].start(
        run.model_copy(update={"launch": launch}), None, may_have_started=True
    )
    image = world.codebuild.builds[workload.id]["environment"]["image"]
    assert image.rpartition("/")[0] == "public.ecr.aws/docker/library"


@pytest.mark.parametrize(
    ("phase", "code", "message", "words", "may_pass"),
    [
        ("PROVISIONING", NO_PULL, PULLING + "toomanyrequests: Too Many Requests.", "limiting pulls", True),
        ("PROVISIONING", NO_PULL, PULLING + "manifest unknown", "could not pull", False),
        ("PROVISIONING", NO_PULL, PULLING + "503 Service Unavailable", "did not answer", True),
        ("QUEUED", "VPC_CLIENT_ERROR", "Unexpected EC2 error: RequestLimitExceeded", "throttled", True),
        ("PROVISIONING", "VPC_CLIENT_ERROR", "Unexpected EC2 error: UnauthorizedOperation", "network", False),
        ("DOWNLOAD_SOURCE", "Secrets Manager Error", "AccessDeniedException: arn:aws:sts", "secret", False),
        ("BUILD", "COMMAND_EXECUTION_ERROR", "Reason: exit status 2", "reach the stack's API", False),
    ],
)
def test_the_failed_phase_is_told_with_advice_that_can_help(world, phase, code, message, words, may_pass):
    thread = world.ask()
    world.codebuild.fail_in(world.job().build_id, phase, code, message)
    world.pump()
    ending = told(thread)
    assert f"{code} in its phase {phase}" in ending and words in ending and message not in ending
    assert ("again" in ending) == may_pass


def test_a_job_that_began_cannot_choose_its_ending(world):
    thread = world.ask()
    job = world.job()
    job.start()
    world.codebuild.fail_in(
        job.build_id, "BUILD", "@all <b>", PULLING + "toomanyrequests", phase_status="FAILED"
    )
    world.pump()
    assert "failed or was killed" in told(thread) and "reports FAILED in its phase BUILD" in told(thread)


@pytest.mark.parametrize(
    ("partition", "region", "host"),
    [
        ("aws", "eu-west-1", "aws.amazon.com"),
        ("aws-cn", "cn-north-1", "amazonaws.cn"),
        ("aws-us-gov", "us-gov-west-1", "amazonaws-us-gov.com"),
        ("aws-eusc", "eusc-de-east-1", "amazonaws-eusc.eu"),
    ],
)
def test_the_link_leads_to_the_console_of_the_builds_partition(partition, region, host):
    build = {"id": "p:1", "projectName": "p", "arn": f"arn:{partition}:codebuild:{region}:1:build/p:1"}
    assert _workload(build).url.startswith(f"https://{region}.console.{host}/")
