"""A request made in Slack and its thread so far, as the agent reads them."""

from functools import partial

from bellpull.brief.goal import ATTACHED, EARLIER_ANSWER, message_passage
from bellpull.clients.slack import Posted, SlackRefused, moment
from bellpull.markdown import strip_invisible
from bellpull.surfaces.chat import ChatFile, ChatRequest, History
from bellpull.surfaces.chat.thread import ANSWER
from bellpull.surfaces.policy import Passage, stored_answer
from bellpull.surfaces.slack.connection import slack_of
from bellpull.surfaces.slack.inbound import readable, without_address
from bellpull.surfaces.slack.layout import attached_text, whole_text
from bellpull.surfaces.slack.markers import is_own, marker
from bellpull.trigger import Services

_MAX_NAME_LOOKUPS = 20


def _files(message: Posted) -> list[ChatFile]:
    return [ChatFile(id=file["id"], name=file.get("name") or "") for file in message.files if file.get("id")]


class ThreadReader:
    def __init__(self, services: Services, request: ChatRequest) -> None:
        self._services, self._request = services, request
        self._slack = slack_of(services)
        self._bot = self._slack.bot()
        self._names: dict[str, str] = {}

    def history(self, text: str) -> History:
        """Return the request with the messages before it, and with the app's answers.

        An answer counts even if it came later, while the request waited.
        """
        asked = readable(without_address(text, self._bot.user_id), self._name)
        asked_at = moment(self._request.place.message_id)
        earlier, attached, answered = [], [], set()
        opening, thread = None, self._thread()
        for message in thread:
            if is_own(message, self._bot):
                run_id, kind = marker(message, self._bot) or ("", "")
                if kind.startswith(ANSWER) and run_id not in answered:
                    earlier.append(partial(self._answer, run_id, message))
                    answered.add(run_id)
            elif message.ts == self._request.place.thread_id != self._request.place.message_id:
                opening = self._passage(message, is_first=True)
            elif moment(message.ts) < asked_at:
                earlier.append(partial(self._passage, message))
            elif moment(message.ts) == asked_at and (
                attachments := self._with_files(attached_text(message), message)
            ):
                attached.append(Passage(ATTACHED, attachments))
        files = [file for message in thread for file in _files(message)]
        return History(asked, earlier, answered, attached, opening, files)

    def _thread(self) -> list[Posted]:
        place = self._request.place
        if place.thread_id is None and not self._request.has_extras:
            return []
        try:
            return self._slack.messages(place.channel, place.root)
        except SlackRefused as refusal:
            if refusal.code == "missing_scope":  # A group of direct messages, which the app cannot read.
                return []
            raise

    def _answer(self, run_id: str, message: Posted) -> Passage:
        # Slack gives back neither the Markdown nor a long answer in one piece.
        run = self._services.store.runs.get(run_id)
        stored = stored_answer(self._services, run) if run else None
        return stored or Passage(EARLIER_ANSWER, readable(message.text))

    def _passage(self, message: Posted, *, is_first: bool = False) -> Passage:
        author = self._name(message.user) if message.user else None
        return message_passage(author, self._with_files(whole_text(message), message), is_first=is_first)

    def _with_files(self, text: str, message: Posted) -> str:
        links = [file.link for file in _files(message)]
        return "\n".join(filter(None, [readable(text, self._name), *links]))

    def _name(self, user_id: str) -> str:
        if user_id not in self._names and len(self._names) < _MAX_NAME_LOOKUPS:
            member = self._slack.member(user_id)
            name = " ".join(strip_invisible(member.name).split())[:80] if member else ""
            self._names[user_id] = name or user_id
        return self._names.get(user_id, user_id)
