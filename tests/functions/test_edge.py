import base64
import json
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from standardwebhooks import Webhook

from bellpull.surfaces.gitlab.edge import MAX_MESSAGE_BYTES
from functions.ingress import edge
from tests.world.paths import PAYLOADS, ROOT

CAPTURED = sorted((PAYLOADS / "gitlab").glob("*.json"))
TOKEN = {"x-gitlab-token": "hook-token"}
KEY = "whsec_" + base64.b64encode(b"k" * 32).decode()
OTHER_KEY = "whsec_" + base64.b64encode(b"o" * 32).decode()


def note(text="@bot fix it", **attributes):
    return {"object_kind": "note", "object_attributes": {"id": 7, "note": text, **attributes}}


def pipeline(status, path="acme/bellpull-workspace"):
    return {
        "object_kind": "pipeline",
        "object_attributes": {"id": 3, "status": status, "variables": [{"key": "K", "value": "hush"}]},
        "project": {"path_with_namespace": path},
        "builds": [{"id": 1}],
    }


def signed(body, key=KEY):
    now = datetime.now(UTC)
    signature = Webhook(key).sign("d1", now, body)
    return {
        "webhook-id": "d1",
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": signature,
    }


def post(payload, headers=TOKEN, **event):
    body = payload if isinstance(payload, str) else json.dumps(payload)
    return edge.handler({"headers": headers, "body": body, **event}, None)["statusCode"]


def test_a_mention_is_queued_without_its_text(aws):
    assert post(note(description="@bot fix it"), {**TOKEN, "Idempotency-Key": "d9"}) == 200
    assert [json.loads(message) for message in aws.messages] == [
        {"format": 1, "delivery_id": "d9", "event": {"object_kind": "note", "object_attributes": {"id": 7}}}
    ]


def test_a_pipeline_is_queued_without_its_variables_and_builds(aws):
    post(pipeline("failed"))
    assert json.loads(aws.messages[0])["event"] == {
        "object_kind": "pipeline",
        "object_attributes": {"id": 3, "status": "failed"},
        "project": {"path_with_namespace": "acme/bellpull-workspace"},
    }


@pytest.mark.parametrize(
    ("payload", "queued"),
    [
        (note(action="create"), 1),
        *[(note(f"{entity}bot"), 1) for entity in ("&#64;", "&#x40;", "&#X0040;", "&commat;")],
        (note(action="update"), 1),
        (note("no mention", action="update"), 0),
        (note("> Reading @scope/a\n\n<!-- bellpull:progress:a -->", action="update"), 0),
        (note(system=True), 0),
        (note("no mention"), 0),
        (note(None), 0),
        *[(pipeline(status), 1) for status in ("success", "failed", "canceled", "skipped")],
        (pipeline("running"), 0),
        (pipeline(["failed"]), 0),
        (pipeline("success", "acme/not-bellpull-workspace"), 0),
        (pipeline("failed", "acme/shop"), 1),
        ({}, 0),
        ({"object_kind": ["note"]}, 0),
        ({"object_kind": "note", "object_attributes": "@"}, 0),
    ],
)
def test_whatever_is_authentic_gets_200_and_only_the_relevant_is_queued(aws, payload, queued):
    assert (post(payload), len(aws.messages)) == (200, queued)


@pytest.mark.parametrize("token", [None, "", "wrong", "hook-token ", "hook-tökén", "\ud800"])
def test_a_wrong_token_is_refused_before_the_body_is_parsed(aws, token):
    assert post("not json", {} if token is None else {"x-gitlab-token": token}) == 401


@pytest.mark.parametrize(
    "secret", ["{}", "", "[]", '{"gitlab_webhook_token": ""}', '{"gitlab_webhook_token": [null, ""]}']
)
@pytest.mark.parametrize("token", ["", "None", "hook-token"])
def test_without_a_secret_everything_is_refused(aws, secret, token):
    aws.secret = secret
    assert (post(note(), {"x-gitlab-token": token}), aws.messages) == (401, [])


def test_each_token_in_a_list_is_accepted(aws):
    aws.secret = json.dumps(
        {"gitlab_webhook_token": ["old", "new"], "gitlab_signing_token": [OTHER_KEY, KEY]}
    )
    proofs = [{"x-gitlab-token": "old"}, {"x-gitlab-token": "new"}, signed("{}"), signed("{}", OTHER_KEY)]
    assert [post("{}", headers) for headers in proofs] == [200] * 4


def test_a_right_token_does_not_excuse_a_wrong_signature(aws):
    aws.secret = json.dumps({"gitlab_webhook_token": "hook-token", "gitlab_signing_token": KEY})
    assert post("{}", TOKEN | signed("{}", OTHER_KEY)) == 401


def test_a_base64_body_is_decoded_before_its_signature_is_checked(aws):
    aws.secret = json.dumps({"gitlab_signing_token": KEY})
    body = json.dumps(note("@bot grüße"), ensure_ascii=False)
    assert post(base64.b64encode(body.encode()).decode(), signed(body), isBase64Encoded=True) == 200
    assert json.loads(aws.messages[0])["delivery_id"] == "d1"


@pytest.mark.parametrize(
    "body",
    ["", "{", "[]", "null", '{"a": NaN}', "[" * 100_000, '{"a":' * 99 + "1" + "}" * 99],
    ids=lambda body: body[:10],
)
def test_an_authentic_body_that_is_no_json_object_gets_400(aws, body):
    assert post(body) == 400


def test_a_request_with_no_body_or_headers_crashes_nothing(aws):
    assert edge.handler({}, None)["statusCode"] == 401
    assert edge.handler({"headers": TOKEN}, None)["statusCode"] == 400


def test_an_oversized_event_is_cut_to_fit_and_keeps_its_ids(aws):
    payload = note("@bot " + "x" * 1_000_000)
    payload["issue"] = {"iid": 4, "title": "😀" * 50_000, "labels": [{"title": "é" * 2000}] * 200}
    assert post(payload) == 200
    (message,) = aws.messages
    assert message.isascii()
    assert len(message) <= MAX_MESSAGE_BYTES
    assert json.loads(message)["event"]["issue"]["iid"] == 4


def test_an_event_that_cannot_be_cut_to_fit_is_counted_and_still_gets_200(aws, capsys):
    assert post(note() | {f"field{number}": number for number in range(30_000)}) == 200
    assert aws.messages == []
    assert "WebhookDropped" in capsys.readouterr().out


def test_an_event_that_was_not_queued_is_not_called_accepted(aws):
    aws.faults = [None, (500, "InternalError"), (500, "InternalError")]
    assert post(note()) == 503


def run_cold(aws, event):
    script = (
        "import json, sys, edge; edge.handler(json.load(sys.stdin), None);"
        "print(sorted({'boto3', 'pydantic', 'aws_lambda_powertools', 'gitlab', 'comrak'} & set(sys.modules)))"
    )
    result = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=ROOT / "functions/ingress",
        env=aws.environment,
        input=json.dumps(event),
        capture_output=True,
        text=True,
        check=True,
    )
    return result.stdout + result.stderr


def test_the_accepted_path_loads_no_heavy_package(aws):
    assert run_cold(aws, {"headers": TOKEN, "body": json.dumps(note())}) == "[]\n"
    assert aws.calls == ["GetSecretValue", "SendMessage"]


def test_a_refusal_is_logged_and_counted_without_token_or_body(aws):
    output = run_cold(aws, {"headers": {"x-gitlab-token": "guessed"}, "body": "private words"})
    assert "No stored token matches" in output
    assert "WebhookRefused" in output
    assert not any(text in output for text in ("guessed", "hook-token", "private words"))


@pytest.mark.skipif(not CAPTURED, reason="The captured payloads are not beside the repository.")
@pytest.mark.parametrize("path", CAPTURED, ids=lambda path: path.stem)
def test_every_captured_payload_gets_200(aws, path):
    assert post(path.read_text()) == 200
    if path.name.startswith("note_"):
        payload = json.loads(path.read_text())
        payload["object_attributes"] |= {"note": "@bot private words", "action": "create", "system": False}
        post(payload)
        assert "private words" not in aws.messages[-1]
        assert (
            json.loads(aws.messages[-1])["event"]["object_attributes"]["id"]
            == payload["object_attributes"]["id"]
        )
