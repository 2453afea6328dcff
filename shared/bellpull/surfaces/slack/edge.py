"""What the edge decides about a request from Slack: who sent it, whether it matters, and what to queue.

Everything here is pure and uses the standard library only, because it is loaded on every cold start.
"""

import hmac
import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qs

from bellpull.constants import MAX_REQUEST_CHARACTERS
from bellpull.surfaces import Decision, MalformedPayloadError, Payload, message_of, secret_values, section
from bellpull.surfaces.stops import is_stop

STOP_ACTION = "bellpull_stop"
WINDOW_SECONDS = 300
# One more than a request may have, so that the events function sees that it is too long.
MAX_TEXT = MAX_REQUEST_CHARACTERS + 1

_MAX_ID = 64
_TYPED_SUBTYPES = (None, "file_share", "thread_broadcast")
_SLACK_ITSELF = ("USLACK", "USLACKBOT")
_CODE = re.compile(r"```.*?```|`[^`\n]+`", re.DOTALL)
_MENTION = re.compile(r"<@(\w+)(?:\|[^<>]*)?>")


def is_authentic(headers: Mapping[str, str], body: bytes, secret: Mapping[str, Any], *, now: float) -> bool:
    """Return whether the request has a recent and valid signature. Header names are in lower case."""
    timestamp = headers.get("x-slack-request-timestamp", "")
    if not re.fullmatch("[0-9]{1,12}", timestamp) or abs(now - int(timestamp)) > WINDOW_SECONDS:
        return False
    offered = headers.get("x-slack-signature", "").encode(errors="replace")
    signed = f"v0:{timestamp}:".encode() + body
    return any(
        hmac.compare_digest(offered, b"v0=" + hmac.digest(key.encode(), signed, "sha256").hex().encode())
        for key in secret_values(secret.get("slack_signing_secret"))
    )


def parse(body: bytes) -> Payload:
    """Decode an authentic body: an event is JSON, and a click is JSON inside a form."""
    try:
        text = body.decode()
        payload = json.loads(text if text.lstrip().startswith("{") else parse_qs(text)["payload"][0])
    except (ValueError, KeyError, RecursionError):
        # The decoder's own error holds the body, which must not reach a log.
        raise MalformedPayloadError("The body is neither JSON nor a form with a payload.") from None
    if not isinstance(payload, dict):
        raise MalformedPayloadError("The body is not a JSON object.")
    return payload


def decide(headers: Mapping[str, str], body: bytes) -> Decision:
    payload = parse(body)
    if payload.get("type") == "url_verification" and isinstance(payload.get("challenge"), str):
        return Decision(reply=json.dumps({"challenge": payload["challenge"]}))
    event = relevant_event(payload)
    if event is None:
        return Decision()
    message = message_of(surface="slack", event=event)
    return Decision(message, event["kind"] == "click" or is_stop(_MENTION.sub(" ", event.get("text", ""))))


def mentioned(text: str) -> list[str]:
    """Return the users whom the text mentions outside code."""
    return _MENTION.findall(_CODE.sub(" ", text))


def relevant_event(payload: Payload) -> Payload | None:
    """Return the fields that the events function needs, or `None` if the request is irrelevant."""
    if payload.get("type") == "block_actions":
        return _click(payload)
    if payload.get("type") != "event_callback":
        return None
    event = section(payload, "event")
    if event.get("type") == "app_uninstalled" or (
        event.get("type") == "tokens_revoked" and section(event, "tokens").get("bot")
    ):
        return {"kind": "uninstall"}
    return _message(payload, event) if event.get("type") in ("app_mention", "message") else None


def _message(payload: Payload, event: Payload) -> Payload | None:
    text = event.get("text")
    if (
        not isinstance(text, str)
        or event.get("subtype") not in _TYPED_SUBTYPES
        or event.get("bot_id")
        or event.get("user") in (None, *_SLACK_ITSELF)
    ):
        return None
    # In a shared channel the outer ids can name the other organisation.
    installation = _first(payload, "authorizations") or payload
    bot = installation.get("user_id") if installation.get("is_bot") else None
    is_direct, mentions = event.get("channel_type") == "im", mentioned(text)
    is_addressed = bot in mentions if bot else event["type"] == "app_mention" and bool(mentions)
    if event["user"] == bot or not (is_direct or is_addressed):
        return None
    return _ids(
        app_id=payload.get("api_app_id"),
        team_id=installation.get("team_id"),
        enterprise_id=installation.get("enterprise_id"),
        channel=event.get("channel"),
        ts=event.get("ts"),
        thread_ts=event.get("thread_ts"),
        user=event["user"],
        user_team=event.get("user_team"),
    ) | {
        "kind": "message",
        # Half of a surrogate pair could not be stored.
        "text": text[:MAX_TEXT].encode(errors="replace").decode(),
        "is_addressed": is_direct or bool(bot),
        "is_shared": bool(payload.get("is_ext_shared_channel")),
        "has_extras": bool(event.get("attachments") or event.get("files")),
    }


def _click(payload: Payload) -> Payload | None:
    action, container = _first(payload, "actions"), section(payload, "container")
    if action.get("action_id") != STOP_ACTION:
        return None
    return {"kind": "click"} | _ids(
        app_id=payload.get("api_app_id"),
        team_id=section(payload, "team").get("id"),
        enterprise_id=section(payload, "enterprise").get("id"),
        channel=container.get("channel_id"),
        ts=container.get("message_ts"),
        thread_ts=container.get("thread_ts") or section(payload, "message").get("thread_ts"),
        user=section(payload, "user").get("id"),
        user_team=section(payload, "user").get("team_id"),
        run_id=action.get("value"),
        action_ts=action.get("action_ts"),
    )


def _ids(**values: object) -> Payload:
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, str) and value.isascii() and 0 < len(value) <= _MAX_ID
    }


def _first(payload: Payload, name: str) -> Payload:
    items = payload.get(name)
    return items[0] if isinstance(items, list) and items and isinstance(items[0], dict) else {}
