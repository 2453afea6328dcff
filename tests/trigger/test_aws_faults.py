"""A denied or invalid AWS call is not tried again and again, and loses nothing."""

import pytest
from botocore.exceptions import ClientError, EndpointConnectionError, ParamValidationError

from bellpull.cli.redrive import dead_letter_queues
from bellpull.clients.aws import AwsRefused, aws_faults
from bellpull.errors import PassingFault
from tests.world.aws import client_error
from tests.world.codebuild import RUNNER
from tests.world.world import CONFIG

LASTING = [
    "AccessDenied",
    "AccessDeniedException",
    "ValidationException",
    "InvalidParameterValue",
    "InvalidMessageContents",
    "ResourceNotFoundException",
    "AWS.SimpleQueueService.NonExistentQueue",
    "DecryptionFailure",
]
PASSING = [
    "ExpiredTokenException",
    "InvalidClientTokenId",
    "InvalidSignatureException",
    "UnrecognizedClientException",
    "ThrottlingException",
    "ProvisionedThroughputExceededException",
    "TransactionConflictException",
    "InternalServerError",
    "SomethingNew",
]


def answer_with(world, code, prefix):
    """Fail the calls whose names begin so. Returns the list of those that were tried."""
    tried = []

    def around(name, perform):
        if name.startswith(prefix):
            tried.append(name)
            raise client_error(code, name)
        return perform()

    world.around_aws = around
    return tried


def mend(world):
    del world.around_aws


@pytest.mark.parametrize("code", LASTING + PASSING)
def test_every_client_tells_lasting_from_passing(world, code):
    services = world.services
    answer_with(world, code, "")
    for call in (
        lambda: services.store.runs.get("run"),
        lambda: services.store.counters.spend("acme", "run", 1),
        lambda: services.retry_queue.send({}),
        lambda: services.bus.publish(("Anything", {})),
        lambda: services.gitlab_secret.read(fresh=True),
    ):
        with pytest.raises(AwsRefused if code in LASTING else PassingFault, match=code):
            call()


def cancelled(code):
    reasons = [{"Code": "None"}, {"Code": code}]
    return ClientError(
        {"Error": {"Code": "TransactionCanceledException"}, "CancellationReasons": reasons}, ""
    )


@pytest.mark.parametrize(
    ("error", "fault"),
    [
        (cancelled("ValidationError"), AwsRefused),
        (cancelled("TransactionConflict"), PassingFault),
        (ParamValidationError(report=""), AwsRefused),
        (EndpointConnectionError(endpoint_url=""), PassingFault),
    ],
)
def test_errors_that_keep_their_cause_elsewhere(error, fault):
    with pytest.raises(fault), aws_faults("DynamoDB"):
        raise error


@pytest.mark.parametrize(("code", "fault"), [("AccessDenied", AwsRefused), ("InternalFailure", PassingFault)])
def test_a_failed_entry_inside_a_200(world, code, fault):
    world.bus.put_events = lambda **_: {"FailedEntryCount": 1, "Entries": [{}, {"ErrorCode": code}]}
    world.queues.send_message_batch = lambda **_: {"Failed": [{"Code": code}]}
    with pytest.raises(fault):
        world.services.bus.publish(("One", {}), ("Two", {}))
    with pytest.raises(fault):
        world.services.retry_queue.send_batch([{}])


def test_a_row_that_is_too_large_is_lasting(world):
    with pytest.raises(AwsRefused, match="ValidationException"):
        world.services.store.config.write({"large": "x" * 500_000})


def test_a_denied_build_ends_the_run_at_once_and_the_thread_is_told(world):
    world.apply(CONFIG + RUNNER)
    tried = answer_with(world, "AccessDeniedException", "codebuild:start_build")
    thread = world.ask()
    assert "AccessDeniedException" in thread.posts()[-1]
    world.drain()
    assert len(tried) == 1


def test_a_denial_between_the_steps_of_a_start_ends_the_run_too(world, monkeypatch):
    def denied(_):
        raise AwsRefused("Secrets Manager refused the call with AccessDeniedException.")

    monkeypatch.setattr(type(world.services.run_tokens), "configured", property(denied))
    assert "AccessDeniedException" in world.ask().posts()[-1]


@pytest.mark.parametrize("service", ["dynamodb", "secretsmanager"])
def test_a_request_that_is_denied_before_its_claim_waits_in_the_dead_letters(world, service):
    thread = world.say("@bellpull-developer please look")
    world.step()  # The edge queues it.
    answer_with(world, "AccessDeniedException", service)
    world.drain()
    assert thread.posts() == []
    assert sum(map(world.stack.queue_length, dead_letter_queues(world.stack))) == 1
    assert len(world.queues.bodies("GitLabDeadLetterQueue")) == 1


def test_an_answer_whose_delivery_is_denied_is_kept_and_can_be_sent_again(world, metrics):
    thread = world.ask()
    world.job().run(answer="The answer.")
    world.cold_start()
    answer_with(world, "AccessDeniedException", "secretsmanager")
    world.drain()
    (letter,) = world.queues.bodies("CallbackDeadLetterQueue")
    assert metrics("EndingsUndelivered")
    mend(world)
    world.services.retry_queue.send(letter)
    world.drain()
    assert sum("The answer." in post for post in thread.posts()) == 1


def test_a_denied_claim_leaves_the_run_open_for_the_jobs_next_try(world):
    thread = world.ask()
    job = world.job()
    answer_with(world, "AccessDeniedException", "dynamodb:UpdateItem")
    assert world.http("POST", f"/runs/{job.run_id}/claim", job.proof())[0] == 500
    mend(world)
    job.run(answer="The answer.")
    world.pump()
    assert "The answer." in thread.posts()[-1]


def test_a_denial_is_not_taken_for_gitlabs_refusal_of_a_project(bare_world):
    world = bare_world
    world.apply(CONFIG.replace("hooks: group", ""))
    world.services.trigger_queue.send({"kind": "sync", "path": "acme"})
    # The manager's token is cached, so what is denied is the hooks' token, in a project's set-up.
    answer_with(world, "AccessDeniedException", "secretsmanager")
    world.drain()
    assert len(world.queues.bodies("TriggerDeadLetterQueue")) == 1
