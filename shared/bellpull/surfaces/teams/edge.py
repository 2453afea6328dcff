"""What the edge decides about a request from Teams. It is loaded only when one arrives."""

import functools
import json
import os
import re
from collections.abc import Mapping
from typing import Any

from bellpull.clients.http import https_host
from bellpull.clients.microsoft import CONNECTOR_HOSTS, GRAPH_HOST
from bellpull.constants import MAX_REQUEST_CHARACTERS
from bellpull.surfaces import (
    Decision,
    Payload,
    json_payload,
    message_of,
    objects,
    secret_values,
    section,
    text_in,
)
from bellpull.surfaces.stops import is_stop
from bellpull.surfaces.teams import STOP_ACTION
from bellpull.surfaces.teams.inbound import OWN_MENTION, HtmlMessage, without_address
from bellpull.surfaces.teams.tokens import ConnectorTokens

_MAX_QUOTED = 4_000
_MAX_FILES = 10


@functools.cache
def _tokens(stand_in_url: str) -> ConnectorTokens:
    return ConnectorTokens(stand_in_url)


def is_authentic(headers: Mapping[str, str], body: bytes, secret: Mapping[str, Any], *, now: float) -> bool:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    app_ids = secret_values(secret.get("teams_app_id"))
    if scheme.lower() != "bearer" or not app_ids:
        return False
    activity = json_payload(body)
    if (
        activity.get("channelId") != "msteams"
        or https_host(text_in(activity, "serviceUrl")) not in CONNECTOR_HOSTS
    ):
        return False
    return _tokens(os.environ.get("BELLPULL_TEAMS_STAND_IN_URL", "")).vouches_for(
        token, activity, app_ids, now
    )


def decide(_headers: Mapping[str, str], body: bytes) -> Decision:
    activity = json_payload(body)
    if activity.get("type") == "invoke" and activity.get("name") == "adaptiveCard/action":
        run_id = text_in(section(section(section(activity, "value"), "action"), "data"), STOP_ACTION)
        words = "You have asked to stop." if run_id else "This button does nothing."
        reply = {"statusCode": 200, "type": "application/vnd.microsoft.activity.message", "value": words}
        return Decision(_queued(activity, run_id=run_id[:64]) if run_id else None, True, json.dumps(reply))
    if activity.get("type") != "message":
        return Decision()
    if "value" in activity:  # A click in a client that knows only the older kind of button.
        run_id = text_in(section(activity, "value"), STOP_ACTION)
        return Decision(_queued(activity, run_id=run_id[:64]) if run_id else None, True)
    return _message(activity)


def _message(activity: Payload) -> Decision:
    app, entities = section(activity, "recipient"), objects(activity, "entities")
    mentions = [section(entity, "mentioned") for entity in entities if entity.get("type") == "mention"]
    names = {text_in(who, "name") for who in mentions if who.get("id") == app.get("id")}
    # With the consent to read history, Teams delivers every message of a channel.
    if not names and section(activity, "conversation").get("conversationType") != "personal":
        return Decision()
    names.add(text_in(app, "name"))
    attachments = objects(activity, "attachments")
    quotes = [text_in(section(entity, "quotedReply"), "preview") for entity in entities]
    if html := next((text_in(a, "content") for a in attachments if a.get("contentType") == "text/html"), ""):
        read = HtmlMessage(html, names)
        text, quotes = read.text, read.quotes or quotes
    else:
        text = re.sub(r'<quoted messageId="[^"]*" ?/>', "", text_in(activity, "text"))
        text = re.sub("<at>([^<]*)</at>", lambda at: OWN_MENTION if at[1] in names else f"@{at[1]}", text)
        text = without_address(text)
    files = [file for file in map(_file, attachments) if 0 < len(file["id"]) <= 4_000][:_MAX_FILES]
    quoted = "\n\n".join(filter(None, quotes))[:_MAX_QUOTED]
    message = _queued(activity, text=text[: MAX_REQUEST_CHARACTERS + 1], quoted=quoted, files=files)
    return Decision(message, is_stop(text))


def _file(attachment: Payload) -> dict[str, str]:
    is_picture = text_in(attachment, "contentType").startswith("image/")
    url = (
        text_in(attachment, "contentUrl")
        if is_picture
        else text_in(section(attachment, "content"), "downloadUrl")
    )
    if https_host(url) == GRAPH_HOST:  # The sender chose the address, and our token reads other chats too.
        url = ""
    return {"id": url, "name": text_in(attachment, "name")[:200] or "picture"}


def _queued(activity: Payload, **content: object) -> str:
    conversation, data = section(activity, "conversation"), section(activity, "channelData")
    ids = {
        "id": activity.get("id"),
        "service_url": activity.get("serviceUrl"),
        "tenant": conversation.get("tenantId") or section(data, "tenant").get("id"),
        "conversation": conversation.get("id"),
        "conversation_type": conversation.get("conversationType"),
        "team": section(data, "team").get("id"),
        "channel_type": section(data, "channel").get("type"),
        "member": section(activity, "from").get("id"),
        "person": section(activity, "from").get("aadObjectId"),
    }
    event = {name: value for name, value in ids.items() if isinstance(value, str) and 0 < len(value) <= 400}
    return message_of(surface="teams", event=event | content)
