"""The `whatsapp` adapter: the chat core's port, on an outbox for each person."""

from collections.abc import Iterable, Mapping
from typing import Any

from bellpull.domain import run_id_for
from bellpull.store.documents import Mark
from bellpull.surfaces.chat import (
    Address,
    ChatAdapter,
    ChatFile,
    ChatPlace,
    ChatRequest,
    ChatSettings,
    ChatUser,
    Content,
)
from bellpull.surfaces.chat.people import linked_user
from bellpull.surfaces.chat.port import Reaction
from bellpull.surfaces.chat.thread import ANSWER, ENDING, PROGRESS
from bellpull.surfaces.whatsapp import STOP_PREFIX, held_attachments, outbound
from bellpull.surfaces.whatsapp.outbox import Outbox, client_of
from bellpull.trigger import Adapter, Receipt, TriggerBundle

_BETWEEN_RUNS = 30


class WhatsAppAdapter(ChatAdapter):
    """The chat adapter for WhatsApp.

    A channel is a person's id, and a message's id is its time, a colon and WhatsApp's id.
    """

    adapter_key = "whatsapp"
    title = "WhatsApp"
    on_progress = Adapter.on_progress  # Nothing can be edited, so no progress is even announced.
    _received = "⏳ Got it. I will answer here."  # It must stay true while the job waits for a runner.

    def secret(self) -> Mapping[str, Any]:
        return self.services.whatsapp_secret.read()

    def settings(self, person: ChatUser, channel: str) -> ChatSettings:
        whatsapp = self.config.settings.whatsapp
        username = whatsapp.users.get(person.user_id)
        namespace = whatsapp.namespace or (whatsapp.project and whatsapp.project.partition("/")[0])
        return ChatSettings(self.config.user(username) if username else None, namespace, whatsapp.project)

    def hears_everything(self, place: ChatPlace) -> bool:
        return True

    def position(self, place: ChatPlace) -> int:
        return int(place.message_id.partition(":")[0])

    def private_channel(self, person: ChatUser) -> str:
        return person.user_id

    def download(self, file: ChatFile) -> Iterable[bytes]:
        return client_of(self.services).file(file.id)

    def split(self, markdown: str) -> list[Content]:
        return [Content(text) for text in outbound.texts(markdown)]

    def post(self, address: Address, kind: str, content: Content) -> str:
        message: dict[str, Any] = {"type": "text", "text": {"body": content.plain, "preview_url": False}}
        if kind == PROGRESS:
            button = {"type": "reply", "reply": {"id": STOP_PREFIX + address.run_id, "title": "Stop"}}
            asking = {"type": "button", "body": {"text": content.plain}, "action": {"buttons": [button]}}
            message = {"type": "interactive", "interactive": asking}
        if address.after and (kind == ENDING or kind.startswith(f"{ANSWER}-0")):
            message["context"] = {"message_id": address.after.partition(":")[2]}
        entry_id = f"{address.run_id}#{kind}"
        Outbox(self.services, address.channel).add(
            entry_id, message, is_ending=kind.startswith((ANSWER, ENDING))
        )
        return entry_id

    def react(self, place: ChatPlace, add: Reaction, remove: Reaction | None) -> None:
        if add == "working":  # A reaction may be billed, and the ending says the rest.
            reaction = {"message_id": place.message_id.partition(":")[2], "emoji": "👀"}
            entry_id = f"{run_id_for(place.message_id)}#reaction"
            Outbox(self.services, place.channel).add(entry_id, {"type": "reaction", "reaction": reaction})

    def on_request_received(self, request: ChatRequest) -> Receipt:
        """Acknowledge the request, if the person is linked.

        Anybody else gets the ending at once, so an acknowledgement would only cost money.
        """
        return super().on_request_received(request) if linked_user(self, request) else {}

    def build_trigger_bundle(self, request: ChatRequest) -> TriggerBundle:
        bundle = super().build_trigger_bundle(request)
        self.rows.regulars.put(request.person.key, Mark(at=self.services.clock()))
        return bundle

    def may_reply(self, request: ChatRequest) -> bool:
        """Count the message against its sender's allowance, and return whether it may get a reply.

        Anybody can link a GitLab account, so a person is a stranger until a request of theirs is authorised.
        People in the configuration have no limit.
        """
        whatsapp, person = self.config.settings.whatsapp, request.person
        if person.user_id in whatsapp.users:
            return True
        day, take = f"whatsapp#{int(self.services.clock() // 86_400)}", self.services.store.counters.take
        own = f"{day}#{person.user_id}"
        if (authorised := self.rows.regulars.get(person.key)) and linked_user(self, request):
            # They may have lost their rights since, so only the next authorised request renews this.
            return take(f"{own}#{authorised.at}", request.run_id, _BETWEEN_RUNS)
        if not take(own, request.run_id, whatsapp.messages_per_stranger):
            return False
        return take(day, request.run_id, whatsapp.messages_from_strangers)

    def _completed(self, request: ChatRequest) -> ChatRequest:
        return held_attachments.with_held(self.services, request)
