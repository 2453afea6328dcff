import json
import time
from http.client import HTTPConnection

import pytest
from botocore.loaders import Loader
from botocore.regions import EndpointResolver

from bellpull.clients import lean_aws
from bellpull.clients.lean_aws import AwsCallError, CachedSecret, LeanAws

AMPLE_SECONDS = 120


class StillClock:
    """The client's clock. It moves only by the client's pauses, and by its waits for `silences` answers."""

    def __init__(self):
        self.now, self.silences = 0.0, 0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    clock, getresponse = StillClock(), HTTPConnection.getresponse

    def answer_or_silence(connection):
        response = getresponse(connection)
        if clock.silences:
            clock.silences -= 1
            clock.sleep(connection.sock.gettimeout())
            raise TimeoutError
        return response

    monkeypatch.setattr(lean_aws, "time", clock)
    monkeypatch.setattr(HTTPConnection, "getresponse", answer_or_silence)
    return clock


def send(client, seconds=AMPLE_SECONDS):
    client.send_message("queue", "text", deadline=lean_aws.time.monotonic() + seconds)


def test_calls_are_signed_and_share_a_connection(aws):
    client = LeanAws(aws.environment)
    send(client)
    send(client)
    first, second = aws.requests
    assert "/eu-west-1/sqs/aws4_request" in first.headers["authorization"]
    assert first.headers["x-amz-security-token"] == "session"
    assert first.peer == second.peer


@pytest.mark.parametrize("fault", ["drop", (503, "ServiceUnavailable"), (400, "RequestThrottled")])
def test_a_passing_fault_is_tried_once_more(aws, fault):
    aws.faults = [fault]
    send(LeanAws(aws.environment))
    assert aws.messages == ["text"]


def test_a_lasting_fault_is_not_tried_again(aws):
    aws.faults = [(400, "AccessDeniedException")]
    with pytest.raises(AwsCallError, match="AccessDeniedException"):
        send(LeanAws(aws.environment))
    assert aws.calls == ["SendMessage"]


def test_a_silence_takes_half_of_the_time_and_the_second_try_the_rest(aws, clock):
    clock.silences = 1
    send(LeanAws(aws.environment))
    assert (clock.now, aws.calls) == (AMPLE_SECONDS / 2, ["SendMessage"] * 2)
    clock.now, clock.silences = 0, 2
    with pytest.raises(AwsCallError, match="TimeoutError"):
        send(LeanAws(aws.environment))
    assert clock.now == AMPLE_SECONDS


def test_a_service_that_never_answers_is_given_up_on(aws):
    aws.faults = ["hang", "hang"]
    with pytest.raises(AwsCallError):
        send(LeanAws(aws.environment), seconds=0.1)


@pytest.fixture
def accepts(aws):
    clock = [0.0]
    secret = CachedSecret(LeanAws(aws.environment), "id", lambda: clock[0])

    def accepts(token, *, at):
        clock[0] = at
        return secret.satisfies(
            lambda known: token in known.values(), deadline=time.monotonic() + AMPLE_SECONDS
        )

    assert accepts("hook-token", at=0)
    return accepts


def test_a_replaced_token_works_until_the_cache_is_old(aws, accepts):
    aws.secret = json.dumps({"gitlab_webhook_token": "new"})
    assert accepts("hook-token", at=299)
    assert not accepts("hook-token", at=301)


def test_a_new_token_is_learnt_at_its_first_use(aws, accepts):
    aws.secret = json.dumps({"gitlab_webhook_token": "new"})
    assert accepts("new", at=6)


def test_wrong_tokens_cause_one_read_in_five_seconds(aws, accepts):
    assert not any(accepts("wrong", at=tenths / 10) for tenths in range(99))
    assert aws.calls == ["GetSecretValue"] * 2


def test_the_last_known_secret_stands_in_during_an_outage(aws, accepts):
    aws.faults = [(500, "InternalServiceError")] * 2
    assert accepts("hook-token", at=400)


def parameter_has_token(aws):
    secret = CachedSecret(LeanAws(aws.environment), "arn:aws:ssm:eu-west-1:1:parameter/bellpull/a/b/edge")
    deadline = lean_aws.time.monotonic() + AMPLE_SECONDS
    return secret.satisfies(lambda known: "hook-token" in known.values(), deadline=deadline)


def test_a_parameter_is_read_decrypted(aws):
    assert parameter_has_token(aws)
    assert aws.calls == ["GetParameter"]
    assert "/eu-west-1/ssm/aws4_request" in aws.requests[0].headers["authorization"]


def test_a_missing_parameter_lets_nobody_in_and_a_denied_one_is_a_fault(aws):
    aws.faults = [(400, "ParameterNotFound"), (400, "AccessDeniedException")]
    assert not parameter_has_token(aws)
    with pytest.raises(AwsCallError, match="AccessDenied"):
        parameter_has_token(aws)


def test_a_throttled_parameter_is_asked_for_until_the_deadline(aws, clock):
    aws.faults = [(400, "ThrottlingException")] * 3
    assert parameter_has_token(aws)
    aws.faults, clock.now = [(400, "ThrottlingException")] * 10_000, 0
    with pytest.raises(AwsCallError, match="Throttling"):
        parameter_has_token(aws)
    assert AMPLE_SECONDS - 0.5 <= clock.now < AMPLE_SECONDS


@pytest.mark.parametrize("region", ["eu-west-1", "cn-north-1", "us-gov-west-1", "eusc-de-east-1"])
@pytest.mark.parametrize("service", ["sqs", "secretsmanager", "ssm"])
def test_the_endpoint_is_botocores_in_every_partition(service, region):
    resolver = EndpointResolver(Loader().load_data("endpoints"))
    known = resolver.construct_endpoint(service, region)
    client = LeanAws({"AWS_REGION": region, "BELLPULL_AWS_URL_SUFFIX": known["dnsSuffix"]})
    assert client._endpoint(service) == f"https://{known['hostname']}/"


def test_a_batch_that_was_queued_in_part_is_an_error(aws, monkeypatch):
    monkeypatch.setattr(LeanAws, "_call", lambda *_: {"Successful": [{"Id": "0"}], "Failed": [{"Id": "1"}]})
    with pytest.raises(AwsCallError, match="some messages"):
        LeanAws(aws.environment).send_messages("queue", ["a", "b"], deadline=time.monotonic() + AMPLE_SECONDS)
