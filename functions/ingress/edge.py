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
from bellpull.surfaces import MalformedPayloadError, OversizedPayloadError
from bellpull.surfaces.gitlab import edge as gitlab
from bellpull.surfaces.slack import edge as slack

BUDGET_SECONDS = 2.8

# By the end of the route: how a request is verified, what is made of it, and the variable with its queue.
_SURFACES = {
    "gitlab": (gitlab.is_authentic, gitlab.decide, "BELLPULL_GITLAB_QUEUE_URL"),
    "slack": (slack.is_authentic, slack.decide, "BELLPULL_SLACK_QUEUE_URL"),
}


def handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    name = event.get("rawPath", "").rpartition("/")[2]
    surface = name if name in _SURFACES else "gitlab"
    try:
        return _receive(event, surface, deadline=time.monotonic() + BUDGET_SECONDS)
    except MalformedPayloadError as error:
        return _report(surface, 400, "malformed", "WebhookRefused", str(error))
    except OversizedPayloadError as error:
        # GitLab disables a hook that keeps failing, and sending this again would not help.
        return _report(surface, 200, "ignored", "WebhookDropped", str(error))
    except AwsCallError as error:
        # Nothing was queued. Slack retries, and a failure in GitLab's hook log is the sign to send it again.
        return _report(surface, 503, "unavailable", "WebhookFailed", str(error))


def _receive(event: dict[str, Any], surface: str, deadline: float) -> dict[str, Any]:
    is_authentic, decide, queue = _SURFACES[surface]
    if not os.environ.get(queue):
        return _respond(404, "off")
    aws, secret = _clients()
    headers = {name.lower(): value for name, value in (event.get("headers") or {}).items()}
    body = _body(event)
    if not secret.satisfies(
        lambda known: is_authentic(headers, body, known, now=time.time()), deadline=deadline
    ):
        return _report(surface, 401, "unauthorized", "WebhookRefused", "No stored token matches the request.")
    decision = decide(headers, body)
    if decision.reply is not None:
        return _respond(200, "verified") | {"body": decision.reply}
    if decision.message is None:
        return _respond(200, "ignored")
    queue_url = os.environ["BELLPULL_STOP_QUEUE_URL" if decision.may_be_stop else queue]
    aws.send_message(queue_url, decision.message, deadline=deadline)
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
