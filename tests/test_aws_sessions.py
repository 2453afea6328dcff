"""A function's clients do what those of botocore's whole session do."""

import botocore.session
import pytest
from botocore.exceptions import ClientError

import build_layer
from bellpull.clients import aws_sessions
from bellpull.clients.aws import CLIENT_CONFIG
from benchmarks.aws_stub import json_server
from benchmarks.like_lambda import client_variables

EVENTS = [
    "provide-client-params",
    "before-parameter-build",
    "before-endpoint-resolution",
    "before-call",
    "request-created",
    "choose-signer",
    "before-sign",
    "before-send",
    "before-parse",
    "response-received",
    "needs-retry",
    "after-call",
    "after-call-error",
]


@pytest.fixture
def requests_seen(monkeypatch):
    """AWS is throttling."""
    seen = []

    def answer(headers, body):
        seen.append(headers)
        return 400, b'{"__type": "ThrottlingException"}'

    with json_server(answer) as url:
        for name, value in client_variables(url, "").items():
            monkeypatch.setenv(name, value)
        aws_sessions._session.cache_clear()
        yield seen
    aws_sessions._session.cache_clear()


def hooks_of(client):
    """What botocore would call at each step of each operation, in its order."""
    events, model = client.meta.events, client.meta.service_model
    registered = getattr(events, "_emitter", events)._handlers
    names = [
        f"{event}.{model.service_id.hyphenize()}.{each}" for event in EVENTS for each in model.operation_names
    ]
    return {
        name: [getattr(hook, "__qualname__", type(hook).__name__) for hook in registered.prefix_search(name)]
        for name in names
    }


def test_the_lean_session_serves_the_services_of_the_layer():
    assert set(build_layer.AWS_SERVICES) == aws_sessions.OWN_SERVICES


@pytest.mark.parametrize("service", [*build_layer.AWS_SERVICES, "s3"])
def test_each_call_goes_through_the_same_hooks(service, requests_seen):
    whole = hooks_of(botocore.session.Session().create_client(service, config=CLIENT_CONFIG))
    assert any(whole.values())
    assert hooks_of(aws_sessions.make_client(service)) == whole


def test_a_throttled_call_is_signed_and_tried_three_times(requests_seen, monkeypatch):
    monkeypatch.setattr("botocore.endpoint.time.sleep", lambda _: None)
    with pytest.raises(ClientError, match="ThrottlingException"):
        aws_sessions.make_client("events").put_events(Entries=[{"Source": "bellpull"}])
    assert ["/us-east-1/events/aws4_request" in each["authorization"] for each in requests_seen] == [True] * 3
