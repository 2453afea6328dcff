"""The payloads that Slack sends to the app."""

import copy
import secrets

from .blocks import objects
from .instance import Instance
from .model import APP, BOT_USER, TEAM, Channel, Json, name_of


def envelope(slack: Instance, event: Json, channel: Channel | None = None) -> Json:
    outer: Json = {
        "token": "deprecated",
        "team_id": TEAM,
        "api_app_id": APP,
        "event": copy.deepcopy(event),
        "type": "event_callback",
        "event_id": f"Ev{secrets.token_hex(6).upper()}",
        "event_time": int(slack.clock()),
    }
    if channel is None:
        return outer
    organisation = slack.workspace.organisation
    installation = {
        "enterprise_id": organisation,
        "team_id": None if organisation else TEAM,
        "user_id": BOT_USER,
        "is_bot": True,
        "is_enterprise_install": organisation is not None,
    }
    outer |= {"enterprise_id": organisation} if organisation else {}
    return outer | {"authorizations": [installation], "is_ext_shared_channel": channel.ext_shared}


def posted(slack: Instance, channel: Channel, message: Json) -> list[Json]:
    event = message | {"event_ts": message["ts"]}
    return _mention(slack, channel, message) + _message(slack, channel, event)


def changed(slack: Instance, channel: Channel, message: Json, previous: Json) -> list[Json]:
    ts = slack.workspace.next_ts()
    event = {"subtype": "message_changed", "hidden": True, "ts": ts, "event_ts": ts}
    event |= {"previous_message": previous, "message": message}
    return _mention(slack, channel, message) + _message(slack, channel, event)


def removal(slack: Instance) -> list[Json]:
    events: list[Json] = [
        {"type": "tokens_revoked", "tokens": {"oauth": [], "bot": [BOT_USER]}},
        {"type": "app_uninstalled"},
    ]
    return [envelope(slack, event) for event in events if event["type"] in slack.subscriptions]


def block_actions(slack: Instance, user: str, channel: Channel, message: Json, action_id: str) -> Json:
    actions = [
        {key: item[key] for key in ("type", "action_id", "text", "value", "style") if key in item}
        | {"block_id": block["block_id"], "action_ts": slack.workspace.next_ts()}
        for block in message.get("blocks", [])
        for item in objects(block)
        if item.get("action_id") == action_id
    ]
    if not actions:
        raise LookupError(f"Message {message['ts']} has no button {action_id}.")
    container = {"type": "message", "message_ts": message["ts"], "channel_id": channel.id}
    thread = {"thread_ts": message["thread_ts"]} if "thread_ts" in message else {}
    name, organisation = name_of(user), slack.workspace.organisation
    return {
        "type": "block_actions",
        "user": {"id": user, "username": name, "name": name, "team_id": slack.workspace.teams[user]},
        "api_app_id": APP,
        "token": "deprecated",
        "container": container | {"is_ephemeral": False} | thread,
        "trigger_id": secrets.token_hex(16),
        "team": {"id": TEAM, "domain": "acme"},
        "enterprise": {"id": organisation, "name": "Acme"} if organisation else None,
        "is_enterprise_install": organisation is not None,
        "channel": {"id": channel.id, "name": "directmessage" if channel.pair else name_of(channel.id)},
        "message": copy.deepcopy(message),
        "state": {"values": {}},
        "actions": actions[:1],
    }


def _mention(slack: Instance, channel: Channel, message: Json) -> list[Json]:
    # Slack looks only at the text, so a mention in code style fires too.
    mentioned = f"<@{BOT_USER}>" in message["text"] or f"<@{BOT_USER}|" in message["text"]
    if channel.pair or not channel.has_app:
        return []
    if not mentioned or not _hears(slack, "app_mention", "app_mentions:read"):
        return []
    event = message | {"type": "app_mention", "channel": channel.id, "event_ts": message["ts"]}
    return [envelope(slack, event, channel)]


def _message(slack: Instance, channel: Channel, event: Json) -> list[Json]:
    family = "im" if channel.pair else "channels"
    is_there = channel.has_app and channel.has(BOT_USER)
    if not is_there or not _hears(slack, f"message.{family}", f"{family}:history"):
        return []
    place = {"type": "message", "channel": channel.id, "channel_type": channel.kind}
    return [envelope(slack, event | place, channel)]


def _hears(slack: Instance, subscription: str, scope: str) -> bool:
    return slack.workspace.installed and subscription in slack.subscriptions and scope in slack.scopes
