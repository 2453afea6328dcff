"""A complete chat on the chat core: rooms with threads, whose posts can be edited but not read back."""

import json
import os
from collections.abc import Mapping
from typing import Any

import requests

from bellpull import trigger
from bellpull.surfaces import chat
from bellpull.surfaces.chat.pages import serve
from bellpull.surfaces.standard_webhooks import verify

MENTION = "@bellpull"


class ChatroomAdapter(chat.ChatAdapter):
    adapter_key = "chatroom"
    title = "Chatroom"
    max_characters = 2_000

    def secret(self) -> Mapping[str, Any]:
        return self.services.secret(os.environ["CHATROOM_SECRET"]).read()

    def position(self, place: chat.ChatPlace) -> int:
        return int(place.message_id)

    def private_channel(self, person: chat.ChatUser) -> str:
        return f"direct-{person.user_id}"

    def readable(self, text: str) -> str:
        return super().readable(text.removeprefix(MENTION))

    def post(self, address: chat.Address, kind: str, content: chat.Content) -> str:
        message = {"room": address.channel, "thread": address.thread_id, "text": content.plain}
        return str(self._call("POST", "/messages", message).json()["id"])

    def edit(self, address: chat.Address, kind: str, post_id: str, content: chat.Content) -> bool:
        try:
            self._call("PUT", f"/messages/{post_id}", {"text": content.plain})
        except trigger.Refused:
            return False  # Somebody has deleted it, so the core posts an ending anew.
        return True

    def _call(self, verb: str, path: str, body: dict[str, Any]) -> requests.Response:
        # The chat shows an app's posts as plain text, and notifies nobody of them.
        url = os.environ["CHATROOM_URL"] + path
        headers = {"Authorization": f"Bearer {self.secret()['token']}"}
        try:
            response = requests.request(verb, url, json=body, headers=headers, timeout=10)
        except requests.RequestException as error:
            raise trigger.PassingFault("The chat could not be reached.") from error
        if response.status_code == 429 or response.status_code >= 500:
            raise trigger.PassingFault(f"The chat answered {response.status_code}.")
        if not response.ok:
            raise trigger.Refused(f"The chat answered {response.status_code}.")
        return response


def receive(services: trigger.Services, headers: dict[str, str], body: bytes) -> int:
    """Handle one delivery, and return its HTTP status."""
    adapter = ChatroomAdapter(services)
    if not verify(headers, body, [adapter.secret()["signing_secret"]], now=services.clock()):
        return 401
    event: dict[str, Any] = json.loads(body)
    if event["type"] == "message" and not event["by_app"] and event["text"].startswith(f"{MENTION} "):
        request = chat.ChatRequest(
            run_id=trigger.run_id_for("chatroom", event["id"]),
            person=chat.ChatUser(workspace_id=event["team"], user_id=event["user"]),
            place=chat.ChatPlace(channel=event["room"], message_id=event["id"], thread_id=event["thread"]),
            text=event["text"],
        )
        adapter.receive(request)
    return 204


def link_handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    """The function behind `GET /chatroom/link` and `GET /chatroom/link/callback`."""
    return serve(ChatroomAdapter(trigger.from_environment()), event, context)
