"""POST /webhooks/gitlab: verify, drop what is irrelevant, queue the rest.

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

BUDGET_SECONDS = 2.8


def handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    try:
        return _receive(event, deadline=time.monotonic() + BUDGET_SECONDS)
    except gitlab.MalformedPayloadError as error:
        return _report(400, "malformed", "WebhookRefused", str(error))
    except gitlab.OversizedPayloadError as error:
        # GitLab disables a hook that keeps failing, and sending this again would not help.
        return _report(200, "ignored", "WebhookDropped", str(error))
    except AwsCallError as error:
        # Nothing was queued. A failure in GitLab's hook log is the sign to send the event again.
        return _report(503, "unavailable", "WebhookFailed", str(error))


def _receive(event: dict[str, Any], deadline: float) -> dict[str, Any]:
    aws, secret = _clients()
    headers = {name.lower(): value for name, value in (event.get("headers") or {}).items()}
    body = _body(event)
    if not secret.satisfies(
        lambda known: gitlab.is_authentic(headers, body, known, now=time.time()), deadline=deadline
    ):
        return _report(401, "unauthorized", "WebhookRefused", "No stored token matches the request.")
    payload = gitlab.parse(body)
    if not gitlab.is_relevant(payload):
        return _respond(200, "ignored")
    message = gitlab.queue_message(headers, payload)
    aws.send_message(os.environ["BELLPULL_GITLAB_QUEUE_URL"], message, deadline=deadline)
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


def _report(status: int, outcome: str, metric: str, reason: str) -> dict[str, Any]:
    """Log, count and respond. Powertools is loaded only here, so an accepted webhook never waits for it."""
    from aws_lambda_powertools import Logger
    from aws_lambda_powertools.metrics import MetricUnit, single_metric

    Logger().warning(reason, surface="gitlab", outcome=outcome, status=status)
    namespace = os.environ.get("POWERTOOLS_METRICS_NAMESPACE", "Bellpull")
    with single_metric(name=metric, unit=MetricUnit.Count, value=1, namespace=namespace) as counted:
        counted.add_dimension(name="outcome", value=outcome)
    return _respond(status, outcome)
