"""The edge's checks of who sent a request, against signatures from the vendors' own libraries."""

import hmac

import pytest
from slack_sdk.signature import SignatureVerifier

from bellpull.surfaces.gitlab import edge as gitlab
from bellpull.surfaces.slack import edge as slack
from tests.world.webhook import OTHER_SECRET, SECRET, signed

NOW = 1_800_000_000
TOKEN, KEY = {"gitlab_webhook_token": "right"}, {"gitlab_signing_token": SECRET}
RIGHT, WRONG = {"x-gitlab-token": "right"}, {"x-gitlab-token": "wrong"}
SIGNED, MISSIGNED = signed(SECRET, "{}", NOW), signed(OTHER_SECRET, "{}", NOW)


@pytest.mark.parametrize(
    ("headers", "secret", "accepted"),
    [
        (RIGHT, TOKEN | KEY, True),
        (SIGNED, TOKEN | KEY, True),
        (RIGHT | MISSIGNED, TOKEN, True),
        (WRONG | SIGNED, KEY, True),
        (RIGHT, {"gitlab_webhook_token": ["old", 7, "right"]}, True),
        ({}, TOKEN | KEY, False),
        (RIGHT | SIGNED, {}, False),
        (WRONG | SIGNED, TOKEN | KEY, False),
        (RIGHT | MISSIGNED, TOKEN | KEY, False),
        ({"x-gitlab-token": ""}, {"gitlab_webhook_token": ""}, False),
        ({"x-gitlab-token": "\ud800"}, TOKEN, False),
    ],
)
def test_gitlab_needs_one_proof_that_can_be_checked_and_none_that_is_wrong(headers, secret, accepted):
    assert gitlab.is_authentic(headers, b"{}", secret, now=NOW) is accepted


def from_slack(key="right", timestamp=NOW, configured="right", **changed):
    headers = {
        "x-slack-request-timestamp": str(timestamp),
        "x-slack-signature": SignatureVerifier(key).generate_signature(timestamp=str(timestamp), body="{}"),
    }
    return slack.is_authentic(headers | changed, b"{}", {"slack_signing_secret": configured}, now=NOW)


@pytest.mark.parametrize(("age", "accepted"), [(300, True), (301, False), (-300, True), (-301, False)])
def test_a_signature_from_slack_is_good_for_five_minutes(age, accepted):
    assert from_slack(timestamp=NOW - age) is accepted


def test_slack_may_sign_with_any_configured_secret_and_no_other():
    assert from_slack(configured=["old", 7, "right"])
    assert not from_slack("wrong")
    assert not from_slack(configured=None)
    assert not from_slack(timestamp="soon")
    assert not from_slack(**{"x-slack-signature": "\ud800"})


def test_an_empty_secret_lets_nobody_in_from_slack():
    signature = hmac.new(b"", f"v0:{NOW}:{{}}".encode(), "sha256").hexdigest()
    assert not from_slack(configured="", **{"x-slack-signature": f"v0={signature}"})


@pytest.mark.parametrize("headers", [{}, {"x-slack-request-timestamp": str(NOW)}])
def test_a_request_without_slacks_headers_is_refused(headers):
    assert not slack.is_authentic(headers, b"{}", {"slack_signing_secret": "right"}, now=NOW)
