"""The goal of a request made in Slack: what was asked, and the thread so far."""

from collections.abc import Sequence
from functools import partial

from bellpull.clients.slack import Posted, SlackRefused, moment
from bellpull.markdown import strip_invisible
from bellpull.quoting import Passage, compose
from bellpull.services import Services
from bellpull.surfaces.slack.connection import slack_of
from bellpull.surfaces.slack.events import SlackRequest
from bellpull.surfaces.slack.inbound import readable, without_address
from bellpull.surfaces.slack.thread import ANSWER, is_own, marker
from bellpull.trigger import result_of

_MAX_NAME_LOOKUPS = 20
_NO_WORDS = "You were mentioned with no words. Do what the thread calls for, or ask what is wanted."


class Goal:
    def __init__(self, services: Services, request: SlackRequest) -> None:
        self._services, self._request = services, request
        self._slack = slack_of(services)
        self._bot = self._slack.bot()
        self._names: dict[str, str] = {}

    def text(self, asked: str, about: Sequence[Passage]) -> str:
        asked = readable(without_address(asked, self._bot.user_id), self._name) or _NO_WORDS
        messages = self._thread()
        own = (self._extras(message) for message in messages if message.ts == self._request.place.ts)
        attached = [Passage("Attached to the request:", text) for text in own if text]
        thread = [partial(self._passage, message) for message in self._earlier(messages)]
        return compose(asked, [*about, *attached], thread)

    def _thread(self) -> list[Posted]:
        place = self._request.place
        if place.thread_ts is None and not self._request.has_extras:
            return []
        try:
            return self._slack.messages(place.channel, place.root)
        except SlackRefused as refusal:
            if refusal.code == "missing_scope":  # A group of direct messages, which the app cannot read.
                return []
            raise

    def _earlier(self, messages: list[Posted]) -> list[Posted]:
        """What others wrote before the request, and the app's answers, which can come while it waits."""
        asked_at = moment(self._request.place.ts)
        kept, answered = [], set()
        for message in messages:
            if not is_own(message, self._bot):
                if moment(message.ts) < asked_at:
                    kept.append(message)
            elif (found := marker(message, self._bot)) and found[1].startswith(ANSWER):
                if found[0] not in answered:
                    kept.append(message)
                answered.add(found[0])
        return kept

    def _passage(self, message: Posted) -> Passage:
        if found := marker(message, self._bot):
            # Slack gives back neither the Markdown nor a long answer in one piece.
            run = self._services.store.runs.get(found[0])
            answer = result_of(self._services.store, run) if run else None
            text = strip_invisible(answer) if isinstance(answer, str) else readable(message.text)
            return Passage("Your earlier answer:", text)
        author = self._name(message.user) if message.user else "an app"
        text = "\n".join(filter(None, [readable(message.text, self._name), self._extras(message)]))
        return Passage(f"Message by {author}:", text)

    def _extras(self, message: Posted) -> str:
        """Forwarded messages and alerts have their words in attachments."""
        lines = [
            "\n".join(str(item[key]) for key in ("pretext", "title", "text") if item.get(key))
            or str(item.get("fallback", ""))
            for item in message.attachments
        ]
        lines += [f"[a file that you cannot open: {item.get('name', 'unnamed')}]" for item in message.files]
        return readable("\n".join(filter(None, lines)), self._name)

    def _name(self, user_id: str) -> str:
        if user_id not in self._names and len(self._names) < _MAX_NAME_LOOKUPS:
            member = self._slack.member(user_id)
            name = " ".join(strip_invisible(member.name).split())[:80] if member else ""
            self._names[user_id] = name or user_id
        return self._names.get(user_id, user_id)
