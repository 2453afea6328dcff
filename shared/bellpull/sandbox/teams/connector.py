"""The Bot Connector's calls under `/v3/`."""

import json
import math
import re

from starlette.responses import JSONResponse, Response

from ..chat_stand_in import Call, Json
from .model import GROUP_ID, TENANT, Conversation, Message, Person, Tenant, personal_chat, refusal
from .text import pinged

_MAX_BYTES = 100_000
_WRITES_IN_SECONDS = ((7, 1), (8, 2), (60, 30), (1_800, 3_600))


def answer(tenant: Tenant, call: Call, path: str, now: float) -> Response:
    match call.method, path.split("/"):
        case "GET", ["teams", team]:
            return JSONResponse({"id": team, "name": "Acme", "aadGroupId": GROUP_ID})
        case "GET", ["attachments", file_id, "views", "original"] if file_id in tenant.files:
            return Response(tenant.files[file_id])
        case "POST", ["conversations"]:
            return JSONResponse({"id": _open_chat(tenant, call.json())}, 201)
        case _, ["conversations", address, *rest]:
            name, _, root = address.partition(";messageid=")
            conversation = tenant.conversations.get(name)
            if conversation is None or (root and not conversation.find(root)):
                raise refusal(404, "ConversationNotFound")
            return _in_conversation(tenant, conversation, root, call, rest, now)
    raise refusal(404, "NotFound")


def _open_chat(tenant: Tenant, body: Json) -> str:
    """Return the id of the personal chat with a member. People of other tenants have no such chat."""
    wanted = [member.get("id") for member in body.get("members") or []]
    found = [person for person in tenant.people.values() if [person.id] == wanted and person.tenant == TENANT]
    if not found or body.get("tenantId") != TENANT:
        raise refusal(400, "BadArgument")
    return personal_chat(found[0].name)


def _in_conversation(
    tenant: Tenant, conversation: Conversation, root: str, call: Call, path: list[str], now: float
) -> Response:
    members = [_member(tenant.people[name]) for name in conversation.members]
    match call.method, path:
        case "GET", ["pagedmembers"]:
            return JSONResponse({"members": members})
        case "GET", ["members", member_id]:
            if found := [member for member in members if member["id"] == member_id]:
                return JSONResponse(found[0])
            raise refusal(404, "MemberNotFoundInConversation")
        case "POST", ["activities"]:
            activity = _accepted(tenant, conversation, call, now)
            is_split = activity.get("text") and activity.get("attachments")
            halves: list[Json] = [activity | {"attachments": []}, activity | {"text": ""}]
            for part in halves if is_split else [activity]:
                message = tenant.add_message(conversation, root, None, now)
                message.activity = part
            tenant.pings += [
                person.name for person in tenant.people.values() if person.id in pinged(activity)
            ]
            return Response(status_code=202) if is_split else JSONResponse({"id": message.id}, 201)
        case "PUT", ["activities", message_id]:
            message = _message(conversation, message_id)
            if message.author:
                raise refusal(403, "NotEnoughPermissions")
            message.activity = _accepted(tenant, conversation, call, now)
            return JSONResponse({"id": message.id})
        case "PUT" | "DELETE", ["activities", message_id, "reactions", name] if re.fullmatch(r"\w+", name):
            reactions = _message(conversation, message_id).reactions
            _count(tenant, tenant.reacted, ((2, 1),), now)
            (reactions.add if call.method == "PUT" else reactions.discard)(name)
            return Response()
    raise refusal(404, "NotFound")


def _member(person: Person) -> Json:
    address = f"{person.name}@acme.example"
    return person.account | {"userPrincipalName": address, "tenantId": person.tenant, "userRole": "user"}


def _message(conversation: Conversation, message_id: str) -> Message:
    if (message := conversation.find(message_id)) is None:
        raise refusal(404, "ActivityNotFoundInConversation")
    return message


def _accepted(tenant: Tenant, conversation: Conversation, call: Call, now: float) -> Json:
    activity = call.json()
    if activity.get("type") != "message" or not (activity.get("text") or activity.get("attachments")):
        raise refusal(400, "BadSyntax")
    if len(json.dumps(activity, ensure_ascii=False).encode("utf-16-le", "replace")) > _MAX_BYTES:
        raise refusal(413, "MessageSizeTooBig")
    _count(tenant, conversation.writes, _WRITES_IN_SECONDS, now)
    return activity


def _count(tenant: Tenant, times: list[float], limits: tuple[tuple[int, int], ...], now: float) -> None:
    for most, seconds in limits if tenant.limits_rate else ():
        if len(times) >= most and (wait := times[-most] + seconds - now) > 0:
            raise refusal(429, "Throttled", Retry_After=str(math.ceil(wait)))
    times.append(now)
