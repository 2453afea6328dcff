"""The `teams` adapter: the chat core's port, on the Bot Connector."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from bellpull.clients.microsoft import Json, Microsoft
from bellpull.errors import BellpullError, PassingFault
from bellpull.store.chats import Venue
from bellpull.surfaces.chat import (
    Address,
    ChatAdapter,
    ChatFile,
    ChatPlace,
    ChatRequest,
    ChatSettings,
    ChatUser,
    Content,
    History,
)
from bellpull.surfaces.chat.port import WHOLE_CHAT, ChatContext, Reaction
from bellpull.surfaces.teams import cards, history
from bellpull.telemetry import log_fault
from bellpull.trigger import Refused, Services, earlier_runs

_EMOJI = {"working": "1f440_eyes", "done": "2705_whiteheavycheckmark", "failed": "274c_crossmark"}
_FORGOTTEN = "Nobody has written from there for too long, so its address is no longer stored."


@lru_cache(maxsize=1)
def microsoft_of(services: Services) -> Microsoft:
    return Microsoft(services.teams_secret, services.environment.teams_stand_in_url, services.clock)


class TeamsAdapter(ChatAdapter):
    adapter_key = "teams"
    title = "Teams"
    progress_pause = 30  # Ten runs then make 1,200 edits an hour, and a channel takes 1,800.

    def secret(self) -> Mapping[str, Any]:
        return self.services.teams_secret.read()

    def settings(self, person: ChatUser, channel: str) -> ChatSettings | None:
        tenant = self.config.settings.teams.tenants.get(person.workspace_id)
        if tenant is None:
            return None
        username = tenant.users.get(person.user_id)
        project = tenant.channels.get(channel, tenant.project)
        return ChatSettings(
            user=self.config.user(username) if username else None,
            namespace=tenant.namespace or (project and project.partition("/")[0]),
            project=project,
            allows_outsiders=channel in tenant.shared_channels,
        )

    def hears_everything(self, place: ChatPlace) -> bool:
        return self._venue(place.channel).kind == "personal"

    def position(self, place: ChatPlace) -> int:
        return history.position(place.message_id)

    def private_channel(self, person: ChatUser) -> str:
        if (member := self.rows.members.get(person.key)) is None:
            raise Refused(_FORGOTTEN)
        tenant = person.workspace_id
        body = {"members": [{"id": member.id}], "tenantId": tenant, "channelData": {"tenant": {"id": tenant}}}
        channel: str = microsoft_of(self.services).connector(
            "POST", member.service_url, "conversations", body=body
        )["id"]
        self.rows.venues.put(channel, Venue(service_url=member.service_url, tenant=tenant, kind="personal"))
        return channel

    def name_of(self, person: ChatUser) -> str:
        member = self.rows.members.get(person.key)
        return ", ".join(filter(None, [member.name, member.address])) if member else person.user_id

    def link_to(self, place: ChatPlace) -> str | None:
        if (venue := self._venue(place.channel)).kind != "channel":
            return None
        query = f"tenantId={venue.tenant}&parentMessageId={quote(place.root)}"
        return (
            f"https://teams.microsoft.com/l/message/{quote(place.channel)}/{quote(place.message_id)}?{query}"
        )

    def history(self, request: ChatRequest, text: str) -> History | None:
        place = request.place
        thread = self._read(place.channel, place.root) if place.thread_id else None
        if thread is None:
            return None
        app_id = self.secret()["app_id"]
        if began := re.fullmatch(rf"{WHOLE_CHAT}(\d+)", place.root):
            runs = {run.id for run in earlier_runs(self.services, self.key_of(place))}
            thread = history.since(thread, int(began[1]), runs, app_id)
        return history.history(self.services, thread, app_id, place, self.readable(text))

    def has_changed(self, place: ChatPlace, text: str) -> bool:
        thread = self._read(place.channel, place.root)
        return thread is not None and not any(
            message["id"] == place.message_id and not message.get("lastEditedDateTime") for message in thread
        )

    def download(self, file: ChatFile) -> Iterable[bytes]:
        return microsoft_of(self.services).file(file.id, self.secret().get("tenant_id", ""))

    def split(self, markdown: str) -> list[Content]:
        return cards.answer(markdown)

    def post(self, address: Address, kind: str, content: Content) -> str:
        if self.may_have_posted and address.thread_id:
            # An earlier send may have broken off after Teams took it. Only Graph can tell.
            for message in self._read(address.channel, address.thread_id) or ():
                if history.marker(message, self.secret()["app_id"]) == (address.run_id, kind):
                    return str(message["id"])
        card = cards.activity(content, address.run_id, kind)
        return str(self._activities("POST", address.channel, address.thread_id, body=card).get("id", ""))

    def edit(self, address: Address, kind: str, post_id: str, content: Content) -> bool:
        card = cards.activity(content, address.run_id, kind) | {"id": post_id}
        try:
            self._activities("PUT", address.channel, address.thread_id, post_id, body=card)
        except Refused as refusal:
            if refusal.status in (400, 404, 405):
                return False
            raise
        return True

    def react(self, place: ChatPlace, add: Reaction, remove: Reaction | None) -> None:
        if remove:
            self._set_reaction("DELETE", place, remove)
        self._set_reaction("PUT", place, add)

    def _answer(self, context: ChatContext, markdown: str) -> list[Content]:
        first, *rest = self.split(markdown)
        member = self.rows.members.get(context.person.key)
        if member and self._venue(context.place.channel).kind != "personal":
            first = cards.with_ping(first, member.id, member.name)
        return [first, *rest]

    def _set_reaction(self, method: str, place: ChatPlace, reaction: Reaction) -> None:
        """Add or remove a reaction, and give up after two tries, so that no ending waits for it.

        A fault is raised only if Teams says when to retry.
        """
        for _ in range(2):
            try:
                with suppress(Refused):
                    path = (place.message_id, "reactions", _EMOJI[reaction])
                    self._activities(method, place.channel, place.root, *path)
                return
            except PassingFault as fault:
                if fault.retry_after:
                    raise
                log_fault("A reaction failed", fault)

    def _venue(self, channel: str) -> Venue:
        if (venue := self.rows.venues.get(channel)) is None:
            raise Refused(_FORGOTTEN)
        return venue

    def _activities(
        self, method: str, channel: str, root: str | None, *path: str, body: Json | None = None
    ) -> Json:
        venue = self._venue(channel)
        conversation = f"{channel};messageid={root}" if venue.kind == "channel" else channel
        path = ("conversations", conversation, "activities", *path)
        return microsoft_of(self.services).connector(method, venue.service_url, *path, body=body)

    def _read(self, channel: str, root: str) -> list[Json] | None:
        """Read a thread from Graph, or return `None` if consent is missing or Graph fails.

        A personal chat is never read, since that would take consent for the whole tenant.
        """
        if (venue := self._venue(channel)).kind == "personal":
            return None
        try:
            return history.read_thread(microsoft_of(self.services), venue, channel, root)
        except BellpullError as error:
            if not isinstance(error, Refused) or error.status != 403:
                log_fault("Graph did not give a thread", error)
            return None
