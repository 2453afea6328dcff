import base64
import json
from urllib.parse import urlencode

import pytest
from slack_sdk.signature import SignatureVerifier

from bellpull.surfaces.gitlab.edge import MAX_MESSAGE_BYTES
from functions.ingress import edge


@pytest.fixture
def queues(aws, monkeypatch):
    """The queue of each message that was sent."""
    aws.secret = json.dumps({"slack_signing_secret": ["old", "new"], "gitlab_webhook_token": "hook-token"})
    monkeypatch.setenv("BELLPULL_SLACK_QUEUE_URL", "slack")
    monkeypatch.setenv("BELLPULL_STOP_QUEUE_URL", "stop")
    sent, client = [], edge._clients()[0]
    send = client.send_message

    def record(url, body, *, deadline):
        sent.append(url)
        send(url, body, deadline=deadline)

    monkeypatch.setattr(client, "send_message", record)
    return sent


def post(payload, secret="new", age=0, headers=None):
    body = payload if isinstance(payload, str) else json.dumps(payload)
    timestamp = str(int(edge.time.time() - age))
    signature = SignatureVerifier(secret).generate_signature(timestamp=timestamp, body=body)
    event = {
        "rawPath": "/webhooks/slack",
        "headers": headers or {"X-Slack-Request-Timestamp": timestamp, "X-Slack-Signature": signature},
        "body": base64.b64encode(body.encode()).decode(),
        "isBase64Encoded": True,
    }
    return edge.handler(event, None)


def mention(text="<@U1> look", **fields):
    event = {"type": "app_mention", "user": "U2", "text": text, "channel": "C1", "ts": "1.2", **fields}
    installation = {"team_id": "T1", "user_id": "U1", "is_bot": True}
    return {"type": "event_callback", "team_id": "TFOREIGN", "event": event, "authorizations": [installation]}


def test_a_mention_is_queued_under_the_installation_with_two_calls(aws, queues):
    assert post(mention(), "old")["statusCode"] == 200
    assert (aws.calls, queues) == (["GetSecretValue", "SendMessage"], ["slack"])
    assert json.loads(aws.messages[0])["event"]["team_id"] == "T1"


def test_what_is_not_freshly_signed_is_refused(queues):
    answers = [
        post(mention(), "wrong"),
        post(mention(), age=305),
        post(mention(), age=-305),
        post(mention(), headers={"x-gitlab-token": "hook-token"}),
        post(mention(), headers={"x-slack-request-timestamp": "²", "x-slack-signature": "é"}),
        post({"type": "url_verification", "challenge": "abc"}, "wrong"),
    ]
    assert ({answer["statusCode"] for answer in answers}, queues) == ({401}, [])


def test_the_challenge_is_answered(queues):
    answer = post({"type": "url_verification", "challenge": "abc"})
    assert (json.loads(answer["body"]), queues) == ({"challenge": "abc"}, [])


def test_irrelevant_and_malformed_bodies_queue_nothing(queues):
    ignored = [
        mention("`<@U1>` and <@U3>"),
        mention(bot_id="B1"),
        mention(user="U1"),
        mention(type="message", subtype="message_changed"),
        mention("hello", type="message", channel_type="channel"),
        mention("hello", type="message", channel_type="im", user="USLACK"),
        {"type": "event_callback", "event": {"type": "tokens_revoked", "tokens": {"oauth": ["U2"]}}},
        {"type": "event_callback", "event": []},
        {"type": "block_actions", "actions": [{"action_id": "other"}]},
        {"type": "app_rate_limited"},
    ]
    assert {post(payload)["statusCode"] for payload in ignored} == {200}
    assert {post(body)["statusCode"] for body in ("{", "a=b", "payload=[]")} == {400}
    assert queues == []


def test_stops_have_their_own_queue(queues):
    post(mention("<@U1> please stop"))
    post(
        urlencode(
            {"payload": json.dumps({"type": "block_actions", "actions": [{"action_id": "bellpull_stop"}]})}
        )
    )
    note = {"object_kind": "note", "object_attributes": {"note": "@bot stop"}}
    edge.handler({"headers": {"x-gitlab-token": "hook-token"}, "body": json.dumps(note)}, None)
    post(mention("<@U1> stop the leak"))
    assert queues == ["stop", "stop", "stop", "slack"]


def test_the_longest_message_fits_the_queue(aws, queues):
    post(mention("<@U1> " + "🔔" * 40_000))
    assert len(aws.messages[0]) < MAX_MESSAGE_BYTES


def test_with_no_queue_slack_is_off(aws, queues, monkeypatch):
    monkeypatch.setenv("BELLPULL_SLACK_QUEUE_URL", "")
    assert (post(mention())["statusCode"], aws.calls) == (404, [])
