"""The app's own messages in one thread. Each carries a marker, so that a second try can find it."""

from collections.abc import Mapping
from typing import Any

from bellpull.clients.slack import Bot, Posted, SlackClient, SlackRefused

# Slack drops metadata whose type has a dot, with only a warning.
EVENT_TYPE = "bellpull_post"
PROGRESS, ANSWER = "progress", "answer"

_NOT_EDITABLE = ("message_not_found", "cant_update_message", "edit_window_closed", "block_mismatch")

Content = Mapping[str, Any]
"""The `text` and `blocks` of a message."""


def is_own(message: Posted, bot: Bot) -> bool:
    return message.user == bot.user_id or (message.bot_id is not None and message.bot_id == bot.bot_id)


def marker(message: Posted, bot: Bot) -> tuple[str, str] | None:
    """The run and the kind of a message that the app posted. Any app can write the same metadata."""
    if is_own(message, bot) and message.metadata and message.metadata.event_type == EVENT_TYPE:
        payload = message.metadata.event_payload
        return str(payload.get("run_id")), str(payload.get("kind"))
    return None


class SlackThread:
    """With no `thread_ts`, a channel's top level. Only messages after `since` are searched."""

    def __init__(
        self, slack: SlackClient, run_id: str, channel: str, thread_ts: str | None, since: str
    ) -> None:
        self._slack, self._run_id = slack, run_id
        self._channel, self._thread_ts, self._since = channel, thread_ts, since

    def posted(self) -> dict[str, str]:
        """The `ts` of each of this run's messages, by kind."""
        bot = self._slack.bot()
        try:
            messages = self._slack.messages(self._channel, self._thread_ts, self._since)
        except SlackRefused as refusal:
            # Where the app may write but not read, the risk of a second post beats silence.
            if refusal.code in ("missing_scope", "thread_not_found"):
                return {}
            raise
        marked = ((marker(message, bot), message.ts) for message in messages)
        return {found[1]: ts for found, ts in marked if found and found[0] == self._run_id}

    def post(self, kind: str, content: Content) -> str:
        return self._slack.post(self._channel, self._thread_ts, self._marked(kind, content))

    def post_once(self, kind: str, content: Content, *, may_have_posted: bool) -> str:
        return (may_have_posted and self.posted().get(kind)) or self.post(kind, content)

    def edit(self, kind: str, ts: str | None, content: Content) -> bool:
        """Say whether there was a message to change."""
        if ts is None:
            return False
        try:
            self._slack.update(self._channel, ts, self._marked(kind, content))
        except SlackRefused as refusal:
            if refusal.code in _NOT_EDITABLE:
                return False
            raise
        return True

    def _marked(self, kind: str, content: Content) -> Content:
        payload = {"run_id": self._run_id, "kind": kind}
        return {**content, "metadata": {"event_type": EVENT_TYPE, "event_payload": payload}}
