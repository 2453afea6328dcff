"""The methods that write: `chat.*` and `reactions.*`."""

import copy
import re
import uuid

from . import events
from .blocks import MARKDOWN_LIMIT, check_blocks
from .instance import Call
from .model import BOT, TEAM, ApiError, Channel, Json
from .pings import Ping, notified
from .text import escaped, rich_text

_POST_LIMIT = 40_000
_UPDATE_LIMIT = 4_000


def post_message(call: Call) -> Json:
    call.need("chat:write")
    workspace = call.slack.workspace
    target = call.string("channel")
    channel = workspace.direct_message(call.user, target) if target in workspace.teams else call.channel()
    text, blocks = _content(call)
    message = publish(call, channel, text, blocks, _attachments(call))
    return {"channel": channel.id, "ts": message["ts"], "message": message}


def publish(call: Call, channel: Channel, text: str, blocks: list[Json], more_fields: Json) -> Json:
    message = _author(call, channel) | _body(text[:_POST_LIMIT], blocks) | _metadata(call) | more_fields
    if len(text) > _POST_LIMIT:
        call.warnings.append("message_truncated")
    message["ts"] = call.slack.workspace.next_ts()
    if call.string("thread_ts"):
        parent = channel.message(call.string("thread_ts"), "thread_not_found")
        parent = channel.messages.get(parent.get("thread_ts", ""), parent)
        message |= {"thread_ts": parent["ts"], "parent_user_id": parent["user"]}
    channel.messages[message["ts"]] = message
    _record_pings(call, channel, message["ts"], text, blocks)
    call.events += events.posted(call.slack, channel, message)
    return message


def update(call: Call) -> Json:
    call.need("chat:write")
    channel = call.channel()
    message = channel.message(call.arguments.get("ts"))
    if message["user"] != call.user:
        raise ApiError("cant_update_message")
    text, blocks = _content(call)
    if len(call.string("text")) > _UPDATE_LIMIT:
        raise ApiError("msg_too_long")
    previous = copy.deepcopy(message)
    body = _body(text, blocks)
    if (
        call.arguments.get("blocks") is None
        and not blocks
        and message["blocks"] != rich_text(message["text"])
    ):
        # Blocks that were composed stay until they are replaced, and with them any button.
        del body["blocks"]
    edited = {"user": BOT if call.by_bot else call.user, "ts": call.slack.workspace.next_ts()}
    message |= body | _metadata(call) | {"edited": edited}
    _record_pings(call, channel, message["ts"], text, blocks)
    call.events += events.changed(call.slack, channel, message, previous)
    return {"channel": channel.id, "ts": message["ts"], "text": message["text"], "message": message}


def post_ephemeral(call: Call) -> Json:
    call.need("chat:write")
    channel, user, thread_ts = call.channel(), call.string("user"), call.string("thread_ts")
    if user not in call.slack.workspace.teams or not channel.has(user):
        raise ApiError("user_not_in_channel")
    text, blocks = _content(call)
    if len(text) > _POST_LIMIT:
        raise ApiError("msg_too_long")
    # In a thread that has no reply yet, the call succeeds and nobody sees the message.
    if not thread_ts or channel.replies(thread_ts):
        place = {"channel": channel.id, "user": user, "thread_ts": thread_ts or None}
        call.slack.ephemerals.append(place | _body(text, blocks))
    return {"message_ts": call.slack.workspace.next_ts()}


def add_reaction(call: Call) -> Json:
    message, name, users = _reaction(call)
    if call.user in users:
        raise ApiError("already_reacted")
    _set_reaction(message, name, [*users, call.user])
    return {}


def remove_reaction(call: Call) -> Json:
    message, name, users = _reaction(call)
    if call.user not in users:
        raise ApiError("no_reaction")
    _set_reaction(message, name, [user for user in users if user != call.user])
    return {}


def _reaction(call: Call) -> tuple[Json, str, list[str]]:
    call.need("reactions:write")
    if not call.string("timestamp"):
        raise ApiError("no_item_specified")
    message, name = call.channel().message(call.arguments["timestamp"]), call.string("name")
    if not re.fullmatch(r"[a-z0-9_+'-]+(::skin-tone-\d)?", name):
        raise ApiError("invalid_name")
    users = [user for each in message.get("reactions", []) if each["name"] == name for user in each["users"]]
    return message, name, users


def _set_reaction(message: Json, name: str, users: list[str]) -> None:
    by_name = {each["name"]: each for each in message.pop("reactions", [])}
    by_name[name] = {"name": name, "users": users, "count": len(users)}
    if reactions := [each for each in by_name.values() if each["users"]]:
        message["reactions"] = reactions


def _author(call: Call, channel: Channel) -> Json:
    # `team` names the installing workspace even when an outsider speaks.
    author: Json = {"type": "message", "user": call.user, "team": TEAM}
    if call.user in call.slack.workspace.bots:
        return author | {"bot_id": f"B{call.user[1:]}", "app_id": f"A{call.user[1:]}"}
    home = call.slack.workspace.teams[call.user]
    if channel.ext_shared or home != TEAM:
        author |= {"user_team": home, "source_team": home}
    return author | {"client_msg_id": str(uuid.uuid4())}


def _content(call: Call) -> tuple[str, list[Json]]:
    text, blocks = call.string("text"), call.structure("blocks", "invalid_blocks_format") or []
    if markdown := call.string("markdown_text"):
        if text or blocks:
            raise ApiError("markdown_text_conflict")
        if len(markdown) > MARKDOWN_LIMIT:
            raise ApiError("msg_too_long")
        text, blocks = markdown, [{"type": "markdown", "text": markdown}]
    check_blocks(blocks)
    if not text.strip() and not blocks and not _attachments(call):
        raise ApiError("no_text")
    return text, blocks


def _attachments(call: Call) -> Json:
    given = call.structure("attachments", "invalid_attachments") or []
    if not isinstance(given, list) or not all(isinstance(each, dict) for each in given):
        raise ApiError("invalid_attachments")
    return {"attachments": [{"id": number} | each for number, each in enumerate(given, 1)]} if given else {}


def _body(text: str, blocks: list[Json]) -> Json:
    text = escaped(text)
    stored = [{"block_id": f"b{index}"} | block for index, block in enumerate(blocks)]
    for block in stored:
        if block["type"] == "markdown":
            block["block_id"] = uuid.uuid4().hex[:5]
    return {"text": text, "blocks": stored or rich_text(text)}


def _metadata(call: Call) -> Json:
    metadata = call.structure("metadata", "invalid_metadata_format")
    if not metadata:
        return {}
    if not isinstance(metadata, dict) or not isinstance(metadata.get("event_payload"), dict):
        raise ApiError("invalid_metadata_format")
    if not re.fullmatch(r"[A-Za-z0-9_-]+", str(metadata.get("event_type", ""))):
        call.warnings.append("invalid_metadata_schema")
        return {}
    return {"metadata": metadata}


def _record_pings(call: Call, channel: Channel, ts: str, text: str, blocks: list[Json]) -> None:
    if call.by_bot:
        link_names = call.flag("link_names") or call.string("parse") == "full"
        found = notified(text, blocks, link_names=link_names)
        call.slack.pings.extend(Ping(target, route, channel.id, ts) for target, route in found)
