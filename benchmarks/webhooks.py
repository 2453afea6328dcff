"""Signed requests as API Gateway hands them to the edge."""

import hmac
import json
import time
from typing import Any

SECRET = {"gitlab_webhook_token": "benchmark-token", "slack_signing_secret": "benchmark-secret"}
_PROSE = "Please find out why the checkout page is slow, and fix it. "


def note_payload(text: str) -> dict[str, Any]:
    return {
        "object_kind": "note",
        "user": {"id": 12, "username": "developer", "name": "Developer", "email": "[REDACTED]"},
        "project_id": 101,
        "project": {"id": 101, "path_with_namespace": "acme/web/shop", "description": _PROSE * 5},
        "object_attributes": {
            "id": 10_000,
            "action": "create",
            "note": text,
            "description": text,
            "noteable_type": "Issue",
            "discussion_id": "0" * 40,
        },
        "issue": {"id": 1, "iid": 1, "title": "Checkout is slow", "description": _PROSE * 30},
    }


def gitlab_mention() -> dict[str, Any]:
    body = json.dumps(note_payload(f"@bellpull-developer {_PROSE}"))
    return _event("gitlab", body, {"x-gitlab-token": SECRET["gitlab_webhook_token"]})


def slack_mention() -> dict[str, Any]:
    mention = {"type": "app_mention", "user": "U0DEVELOPER", "channel": "C0GENERAL", "ts": "1.000001"}
    body = json.dumps(
        {
            "type": "event_callback",
            "team_id": "T0ACME",
            "api_app_id": "A0BELLPULL",
            "event": mention | {"text": f"<@U0BELLPULL> {_PROSE}"},
            "authorizations": [{"team_id": "T0ACME", "user_id": "U0BELLPULL", "is_bot": True}],
        }
    )
    now = int(time.time())
    digest = hmac.digest(SECRET["slack_signing_secret"].encode(), f"v0:{now}:{body}".encode(), "sha256")
    headers = {"x-slack-request-timestamp": str(now), "x-slack-signature": f"v0={digest.hex()}"}
    return _event("slack", body, headers)


def _event(surface: str, body: str, headers: dict[str, str]) -> dict[str, Any]:
    return {
        "version": "2.0",
        "rawPath": f"/webhooks/{surface}",
        "headers": {"content-type": "application/json", **headers},
        "requestContext": {"http": {"method": "POST"}},
        "body": body,
        "isBase64Encoded": False,
    }
