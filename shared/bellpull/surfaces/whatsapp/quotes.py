"""Finds the answer that a message replies to. WhatsApp gives its id, and not its words."""

import re

from bellpull.services import Services
from bellpull.store.chats import Text
from bellpull.surfaces.chat.thread import ANSWER
from bellpull.surfaces.whatsapp.outbound import texts
from bellpull.trigger import result_of

_MAX_QUOTED = 4_000
_ANSWER_ENTRY = re.compile(rf"(\w+)#{ANSWER}-(\d+).*")


def remember(services: Services, person: str, message_id: str, entry_id: str) -> None:
    """Store which part of which answer a sent message is. Other messages are not remembered."""
    if message_id and _ANSWER_ENTRY.fullmatch(entry_id):
        services.store.chat("whatsapp").posts.put(f"{person}#{message_id}", Text(text=entry_id))


def answer_sent_as(services: Services, person: str, message_id: str) -> str:
    """Return the text of the message, if it is an answer that this person was sent."""
    sent = services.store.chat("whatsapp").posts.get(f"{person}#{message_id}")
    entry = _ANSWER_ENTRY.fullmatch(sent.text) if sent else None
    run = services.store.runs.get(entry[1]) if entry else None
    answer = result_of(services.store, run) if run else None
    if entry is None or not isinstance(answer, str):
        return ""
    return "".join(texts(answer)[int(entry[2]) :][:1])[:_MAX_QUOTED]
