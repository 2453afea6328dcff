"""Graph's calls that read messages, under `/v1.0/`."""

import json

from starlette.responses import JSONResponse, Response

from ..chat_stand_in import Call, Json
from .model import APP_ID, CARD, GROUP_ID, Message, Tenant, refusal
from .text import cards_of

_MAX_PAGE = 50


def answer(tenant: Tenant, call: Call, path: str) -> Response:
    if not tenant.grants_history:
        raise refusal(403, "Forbidden")
    match path.split("/"):
        case ["chats", chat, "messages"] if chat in tenant.conversations:
            if tenant.conversations[chat].kind != "groupChat":
                raise refusal(403, "Forbidden")
            return _page(call, tenant.conversations[chat].messages)
        case [*place, message_id, "hostedContents", file_id, "$value"]:
            named = [each.find(message_id) for name, each in tenant.conversations.items() if name in place]
            if any(message and file_id in message.files for message in named):
                return Response(tenant.files[file_id])
        case ["teams", group, "channels", channel, "messages", root, *rest] if group == GROUP_ID:
            found = tenant.conversations.get(channel)
            thread = [message for message in found.messages if message.root == root] if found else []
            if thread and rest in ([], ["replies"]):
                return _page(call, thread[1:]) if rest else JSONResponse(_message(thread[0]))
    raise refusal(404, "NotFound")


def _page(call: Call, messages: list[Message]) -> Response:
    size, start = int(call.query.get("$top", 20)), int(call.query.get("$skiptoken", 0))
    if size > _MAX_PAGE:
        raise refusal(400, "BadRequest")
    page: Json = {"value": [_message(message) for message in messages[::-1][start : start + size]]}
    if start + size < len(messages):
        page["@odata.nextLink"] = f"https://{call.path}?$top={size}&$skiptoken={start + size}"
    return JSONResponse(page)


def _message(message: Message) -> Json:
    author = message.author
    cards = [
        {"id": f"card{number}", "contentType": CARD, "content": json.dumps(card)}
        for number, card in enumerate(cards_of(message.activity))
    ]
    tags = "".join(f'<attachment id="{card["id"]}"></attachment>' for card in cards)
    return {
        "id": message.id,
        "lastEditedDateTime": message.edited_at,
        "deletedDateTime": message.deleted_at,
        "from": {
            "user": {"id": author.object_id, "displayName": author.name} if author else None,
            "application": None if author else {"id": APP_ID, "displayName": "Bellpull"},
        },
        "body": {"contentType": "html", "content": message.html or message.activity.get("text") or tags},
        "attachments": cards,
    }
