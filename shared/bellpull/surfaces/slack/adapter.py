"""The `slack` adapter: the chat core's port, on Slack's Web API."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from bellpull.clients.slack import SlackClient, SlackRefused, moment
from bellpull.markdown import fenced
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
from bellpull.surfaces.chat.port import ChatContext, Reaction
from bellpull.surfaces.chat.thread import ChatThread, answer_kind
from bellpull.surfaces.slack import inbound, outbound
from bellpull.surfaces.slack.connection import slack_of
from bellpull.surfaces.slack.history import ThreadReader
from bellpull.surfaces.slack.manifest import FILES_SCOPE
from bellpull.surfaces.slack.markers import marker, metadata
from bellpull.surfaces.slack.rendering import render
from bellpull.trigger import Refused

_EMOJI = {"working": "eyes", "done": "white_check_mark", "failed": "x"}
_NOT_EDITABLE = ("message_not_found", "cant_update_message", "edit_window_closed", "block_mismatch")
_BLOCKS_REFUSED = (
    "invalid_attachments",
    "invalid_blocks",
    "invalid_blocks_format",
    "msg_blocks_too_long",
    "msg_too_long",
)
_NO_SCOPE = f"The Slack app lacks the scope {FILES_SCOPE}. `bellpull doctor` tells an admin how to add it."


class SlackAdapter(ChatAdapter):
    adapter_key = "slack"
    title = "Slack"
    progress_pause = 15  # Ten runs then make 40 edits a minute, and Slack promises 50.

    @property
    def _slack(self) -> SlackClient:
        return slack_of(self.services)

    def secret(self) -> Mapping[str, Any]:
        return self.services.slack_secret.read()

    def settings(self, person: ChatUser, channel: str) -> ChatSettings | None:
        workspace = self.config.settings.slack.workspaces.get(person.workspace_id)
        if workspace is None:
            return None
        username = workspace.users.get(person.user_id)
        return ChatSettings(
            user=self.config.user(username) if username else None,
            namespace=workspace.namespace,
            project=workspace.channels.get(channel),
            allows_outsiders=channel in workspace.shared_channels,
        )

    def hears_everything(self, place: ChatPlace) -> bool:
        return place.channel.startswith("D")  # A direct message.

    def position(self, place: ChatPlace) -> int:
        seconds, microseconds = moment(place.message_id)
        return seconds * 1_000_000 + microseconds

    def private_channel(self, person: ChatUser) -> str:
        return self._slack.direct_channel(person.user_id)

    def name_of(self, person: ChatUser) -> str:
        member = self._slack.member(person.user_id)
        names = [member.real_name, f"@{member.name}"] if member else []
        return ", ".join(filter(None, [*names, person.user_id]))

    def link_to(self, place: ChatPlace) -> str | None:
        """Build the message's URL as `chat.getPermalink` would, which saves a call for each request."""
        workspace = self._slack.bot().url
        if workspace is None:
            return None
        link = f"{workspace.rstrip('/')}/archives/{place.channel}/p{place.message_id.replace('.', '')}"
        return f"{link}?thread_ts={place.thread_id}&cid={place.channel}" if place.thread_id else link

    def readable(self, text: str) -> str:
        return inbound.readable(inbound.without_address(text, self._slack.bot().user_id))

    def history(self, request: ChatRequest, text: str) -> History:
        return ThreadReader(self.services, request).history(text)

    def has_changed(self, place: ChatPlace, text: str) -> bool:
        try:
            messages = self._slack.messages(place.channel, place.root)
        except SlackRefused as refusal:
            if refusal.code == "missing_scope":  # A group of direct messages, which the app cannot read.
                return False
            raise
        return not any(message.ts == place.message_id and message.text == text for message in messages)

    def download(self, file: ChatFile) -> Iterable[bytes]:
        try:
            return self._slack.file(file.id)
        except SlackRefused as refusal:
            if refusal.code == "missing_scope":
                raise Refused(_NO_SCOPE) from refusal
            raise

    def post(self, address: Address, kind: str, content: Content) -> str:
        message = {**render(content), "metadata": metadata(address.run_id, kind)}
        return self._slack.post(address.channel, address.thread_id, message)

    def find(self, address: Address) -> dict[str, str]:
        bot = self._slack.bot()
        try:
            messages = self._slack.messages(address.channel, address.thread_id, address.after)
        except SlackRefused as refusal:
            # Where the app may write but not read, the risk of a second post beats silence.
            if refusal.code in ("missing_scope", "thread_not_found"):
                return {}
            raise
        marked = ((marker(message, bot), message.ts) for message in messages)
        return {found[1]: ts for found, ts in marked if found and found[0] == address.run_id}

    def edit(self, address: Address, kind: str, post_id: str, content: Content) -> bool:
        message = {**render(content), "metadata": metadata(address.run_id, kind)}
        try:
            self._slack.update(address.channel, post_id, message)
        except SlackRefused as refusal:
            if refusal.code in _NOT_EDITABLE:
                return False
            raise
        return True

    def react(self, place: ChatPlace, add: Reaction, remove: Reaction | None) -> None:
        # A refusal means that it is done already, or that this message takes no reaction.
        if remove:
            with suppress(SlackRefused):
                self._slack.remove_reaction(place.channel, place.message_id, _EMOJI[remove])
        with suppress(SlackRefused):
            self._slack.add_reaction(place.channel, place.message_id, _EMOJI[add])

    def deliver_result(self, callback_context: ChatContext, message: str) -> None:
        """Post the answer. If Slack refuses the blocks of a part, that part and the rest go as plain text."""
        thread = self._thread(callback_context)
        # Markdown that renders as nothing, such as an empty fence, is shown as it was written.
        parts = outbound.messages(message) or outbound.messages(message := fenced(message))
        for number, part in enumerate(parts):
            kind = answer_kind(number, len(parts))
            if thread.find(f"{kind}-plain-0") or not _is_accepted(thread, kind, part):
                for index, piece in enumerate(outbound.plain_messages(message, number)):
                    thread.post_once(f"{kind}-plain-{index}", Content("", markup=piece))
                return


def _is_accepted(thread: ChatThread, kind: str, part: outbound.Json) -> bool:
    try:
        thread.post_once(kind, Content("", markup=part))
    except SlackRefused as refusal:
        if refusal.code in _BLOCKS_REFUSED:
            return False
        raise
    return True
