"""/webhooks/<surface>, for GitLab and the chats: verify, drop what is irrelevant, queue the rest.

This function is tuned for cold starts. Import nothing heavy at the top of it.
"""

import base64
import functools
import importlib
import json
import os
import time
from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.clients.lean_aws import AwsCallError, CachedSecret, LeanAws
    from bellpull.surfaces import Decision, MalformedPayloadError, OversizedPayloadError, UnverifiableError
    from bellpull.surfaces.gitlab import edge as gitlab
    from bellpull.surfaces.slack import edge as slack

BUDGET_SECONDS = 2.8
# Teams waits 15 s, and its keys may have to be fetched. A batch from WhatsApp has up to 1,000 updates.
_CHAT_BUDGET_SECONDS = 8

# By the end of the route: the module that verifies and reads a request. The others are loaded when used.
_LOADED = {"gitlab": gitlab, "slack": slack}
_CHATS = ("teams", "whatsapp")


def handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    name = event.get("rawPath", "").rpartition("/")[2]
    surface = name if name in (*_LOADED, *_CHATS) else "gitlab"
    budget = _CHAT_BUDGET_SECONDS if surface in _CHATS else BUDGET_SECONDS
    try:
        return _receive(event, surface, deadline=time.monotonic() + budget)
    except MalformedPayloadError as error:
        return _report(surface, 400, "malformed", "WebhookRefused", str(error))
    except OversizedPayloadError as error:
        # GitLab disables a hook that keeps failing, and sending this again would not help.
        return _report(surface, 200, "ignored", "WebhookDropped", str(error))
    except (AwsCallError, UnverifiableError) as error:
        # The chats retry, and a failure in GitLab's hook log is the sign to send it again.
        return _report(surface, 503, "unavailable", "WebhookFailed", str(error))


def _receive(event: dict[str, Any], surface: str, deadline: float) -> dict[str, Any]:
    queue_url = os.environ.get(f"BELLPULL_{surface.upper()}_QUEUE_URL")
    if not queue_url:
        return _respond(404, "off")
    edge = _LOADED.get(surface) or importlib.import_module(f"bellpull.surfaces.{surface}.edge")
    aws, secret = _clients()
    if surface == "whatsapp" and event["requestContext"]["http"]["method"] == "GET":
        query = event.get("queryStringParameters") or {}
        if not secret.satisfies(lambda known: edge.is_handshake(query, known), deadline=deadline):
            return _refuse(surface, 403)
        return {
            "statusCode": 200,
            "headers": {"content-type": "text/plain"},
            "body": query.get("hub.challenge", ""),
        }
    headers = {name.lower(): value for name, value in (event.get("headers") or {}).items()}
    body = _body(event)
    if not secret.satisfies(
        lambda known: edge.is_authentic(headers, body, known, now=time.time()), deadline=deadline
    ):
        return _refuse(surface, 403 if surface == "teams" else 401)
    decision: Decision = edge.decide(headers, body)
    messages = [(one.message, one.may_be_stop) for one in (decision, *decision.batch) if one.message]
    if stops := [message for message, may_be_stop in messages if may_be_stop]:
        aws.send_messages(os.environ["BELLPULL_STOP_QUEUE_URL"], stops, deadline=deadline)
    if others := [message for message, may_be_stop in messages if not may_be_stop]:
        aws.send_messages(queue_url, others, deadline=deadline)
    if decision.reply is not None:
        return _respond(200, "verified") | {"body": decision.reply}
    return _respond(200, "queued" if messages else "ignored")


def _refuse(surface: str, status: int) -> dict[str, Any]:
    return _report(surface, status, "unauthorized", "WebhookRefused", "No stored token matches the request.")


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
