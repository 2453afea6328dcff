"""The methods that read: `conversations.*`, `users.info` and `auth.test`."""

from decimal import Decimal, InvalidOperation

from .instance import Call
from .model import BOT, ApiError, Channel, Json, name_of

# Slack may answer with fewer than were asked for, so a caller has to follow the cursor.
_PAGE_LIMIT = 200


def auth_test(call: Call) -> Json:
    identity = {"url": "https://acme.slack.invalid/", "team": "Acme", "user": name_of(call.user)}
    ids = {"team_id": call.slack.workspace.teams[call.user], "user_id": call.user}
    return identity | ids | {"is_enterprise_install": False} | ({"bot_id": BOT} if call.by_bot else {})


def user_info(call: Call) -> Json:
    call.need("users:read")
    user = _known_user(call, "user")
    name = name_of(user)
    profile = {"real_name": name, "display_name": ""}
    facts = {
        "team_id": call.slack.workspace.teams[user],
        "is_bot": user in call.slack.workspace.bots,
        "deleted": False,
    }
    return {"user": {"id": user, "name": name, "real_name": name, "profile": profile} | facts}


def open_conversation(call: Call) -> Json:
    call.need("im:write")
    return {"channel": {"id": call.slack.workspace.direct_message(call.user, _known_user(call, "users")).id}}


def history(call: Call) -> Json:
    channel = _readable(call)
    newest_first = [each for each in reversed(channel.messages.values()) if "thread_ts" not in each]
    return _page(call, channel, [], newest_first, default_limit=100)


def replies(call: Call) -> Json:
    """Return a page of a thread.

    Every page starts with the parent. Slack may do so, and a caller must not count it twice.
    """
    channel = _readable(call)
    parent = channel.message(call.arguments.get("ts"), "thread_not_found")
    return _page(call, channel, [parent], channel.replies(parent["ts"]), default_limit=1000)


def _known_user(call: Call, argument: str) -> str:
    if call.string(argument) not in call.slack.workspace.teams:
        raise ApiError("user_not_found")
    return call.string(argument)


def _readable(call: Call) -> Channel:
    channel = call.channel()
    call.need("im:history" if channel.pair else "channels:history")
    return channel


def _page(call: Call, channel: Channel, head: list[Json], messages: list[Json], default_limit: int) -> Json:
    messages = _in_window(call, messages)
    start, cursor = 0, call.string("cursor")
    if cursor:
        positions = {_cursor(each): index for index, each in enumerate(messages)}
        if cursor not in positions:
            raise ApiError("invalid_cursor")
        start = positions[cursor]
    limit = call.string("limit")
    end = start + min((int(limit) if limit.isdecimal() else 0) or default_limit, _PAGE_LIMIT)
    page = [_view(call, channel, each) for each in head + messages[start:end]]
    if end >= len(messages):
        return {"messages": page, "has_more": False}
    return {"messages": page, "has_more": True, "response_metadata": {"next_cursor": _cursor(messages[end])}}


def _cursor(message: Json) -> str:
    return f"next_ts:{message['ts']}".encode().hex()


def _in_window(call: Call, messages: list[Json]) -> list[Json]:
    oldest, latest = _bound(call, "oldest", "0"), _bound(call, "latest", "Infinity")
    edges = (oldest, latest) if call.flag("inclusive") else ()
    return [each for each in messages if oldest < (ts := Decimal(each["ts"])) < latest or ts in edges]


def _bound(call: Call, name: str, default: str) -> Decimal:
    try:
        return Decimal(call.string(name) or default)
    except InvalidOperation:
        raise ApiError(f"invalid_ts_{name}") from None


def _view(call: Call, channel: Channel, message: Json) -> Json:
    view = dict(message)
    if "metadata" in view and not call.flag("include_all_metadata"):
        view["metadata"] = {"event_type": view["metadata"]["event_type"]}
    if "thread_ts" not in view and (thread := channel.replies(view["ts"])):
        view |= {"thread_ts": view["ts"], "reply_count": len(thread), "latest_reply": thread[-1]["ts"]}
    return view
