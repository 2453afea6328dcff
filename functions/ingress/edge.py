"""POST /webhooks/gitlab and /webhooks/slack: verify, drop what is irrelevant, queue the rest.

This function is tuned for cold starts. Import nothing heavy at the top of it.
"""

import base64
import functools
import json
import os
import time
from typing import Any

from bellpull.clients.lean_aws import AwsCallError, CachedSecret, LeanAws
from bellpull.surfaces.gitlab import edge as gitlab
from bellpull.surfaces.slack import edge as slack

BUDGET_SECONDS = 2.8


def handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    surface = "slack" if event.get("rawPath", "").endswith("/webhooks/slack") else "gitlab"
    try:
        return _receive(event, surface, deadline=time.monotonic() + BUDGET_SECONDS)
    except gitlab.MalformedPayloadError as error:
        return _report(surface, 400, "malformed", "WebhookRefused", str(error))
    except gitlab.OversizedPayloadError as error:
        # GitLab disables a hook that keeps failing, and sending this again would not help.
        return _report(surface, 200, "ignored", "WebhookDropped", str(error))
    except AwsCallError as error:
        # Nothing was queued. Slack retries, and a failure in GitLab's hook log is the sign to send it again.
        return _report(surface, 503, "unavailable", "WebhookFailed", str(error))


def _receive(event: dict[str, Any], surface: str, deadline: float) -> dict[str, Any]:
    if surface == "slack" and not os.environ.get("BELLPULL_SLACK_QUEUE_URL"):
        return _respond(404, "off")
    _, secret = _clients()
    headers = {name.lower(): value for name, value in (event.get("headers") or {}).items()}
    body = _body(event)
    is_authentic = slack.is_authentic if surface == "slack" else gitlab.is_authentic
    if not secret.satisfies(
        lambda known: is_authentic(headers, body, known, now=time.time()), deadline=deadline
    ):
        return _report(surface, 401, "unauthorized", "WebhookRefused", "No stored token matches the request.")
    return _from_slack(body, deadline) if surface == "slack" else _from_gitlab(headers, body, deadline)


def _from_gitlab(headers: dict[str, str], body: bytes, deadline: float) -> dict[str, Any]:
    payload = gitlab.parse(body)
    if not gitlab.is_relevant(payload):
        return _respond(200, "ignored")
    queue = "BELLPULL_STOP_QUEUE_URL" if gitlab.may_be_stop(payload) else "BELLPULL_GITLAB_QUEUE_URL"
    return _enqueue(queue, gitlab.queue_message(headers, payload), deadline)


def _from_slack(body: bytes, deadline: float) -> dict[str, Any]:
    payload = slack.parse(body)
    if (challenge := slack.challenge(payload)) is not None:
        return _respond(200, "verified") | {"body": json.dumps({"challenge": challenge})}
    if (relevant := slack.relevant_event(payload)) is None:
        return _respond(200, "ignored")
    queue = "BELLPULL_STOP_QUEUE_URL" if slack.may_be_stop(relevant) else "BELLPULL_SLACK_QUEUE_URL"
    return _enqueue(queue, slack.queue_message(relevant), deadline)


def _enqueue(queue_variable: str, message: str, deadline: float) -> dict[str, Any]:
    aws, _ = _clients()
    aws.send_message(os.environ[queue_variable], message, deadline=deadline)
    return _respond(200, "queued")


@functools.cache
def _clients() -> tuple[LeanAws, CachedSecret]:
    aws = LeanAws(os.environ)
    return aws, CachedSecret(aws, os.environ["BELLPULL_EDGE_SECRET"])


def _body(event: dict[str, Any]) -> bytes:
    body: str = event.get("body") or ""  # An empty request has no such key.
    if not event.get("isBase64Encoded"):
        return body.encode(errors="replace")
    try:
        return base64.b64decode(body)
    except ValueError:
        return b""


def _respond(status: int, outcome: str) -> dict[str, Any]:
    return {
        "statusCode": status,
        "headers": {"content-type": "application/json"},
        "body": json.dumps({"outcome": outcome}),
    }


def _report(surface: str, status: int, outcome: str, metric: str, reason: str) -> dict[str, Any]:
    """Log, count and respond. Powertools is loaded only here, so an accepted webhook never waits for it."""
    from bellpull.telemetry import count, logger

    logger.warning(reason, surface=surface, outcome=outcome, status=status)
    count(metric, outcome=outcome)
    return _respond(status, outcome)
