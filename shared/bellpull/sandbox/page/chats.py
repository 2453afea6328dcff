"""Teams and WhatsApp as places to write in.

Neither has an API for acting as a person, so the page calls the stand-ins directly.
"""

import re

from bellpull.sandbox.chat_stand_in import ChatStandIn, Seen
from bellpull.sandbox.page.markup import fitted, from_card, from_plain
from bellpull.sandbox.page.places import Message, Reading, Thread, name_in_chats, title
from bellpull.sandbox.teams.model import GENERAL, personal_chat
from bellpull.sandbox.teams.text import cards_of

_RUN = re.compile(r"^Run (\w+)", re.M)
_MENTION = re.compile(r"(?<![\w@])@bellpull(?![\w-])", re.IGNORECASE)


class TeamsChannel:
    def __init__(self, stand_in: ChatStandIn) -> None:
        self._stand_in = stand_in

    def read(self, person: str, thread: str) -> Reading:
        everything = self._stand_in.threads()
        found = {name: seen for name, seen in everything.items() if name.startswith(f"{GENERAL};")}
        return Reading(
            name="General",
            threads=[_thread(name, seen) for name, seen in found.items()],
            thread=thread if thread in found else "",
            messages=list(map(_message, found.get(thread, []))),
            direct_messages=tuple(map(_message, everything[personal_chat(name_in_chats(person))])),
        )

    def post(self, person: str, thread: str | None, text: str) -> str:
        return self._stand_in.say(name_in_chats(person), text, thread)


class WhatsAppChat:
    """Each person has one chat with Bellpull, and sees no other."""

    def __init__(self, stand_in: ChatStandIn) -> None:
        self._stand_in = stand_in

    def read(self, person: str, thread: str) -> Reading:
        name = name_in_chats(person)
        seen = self._stand_in.threads()[name]
        return Reading(
            name=f"the private chat of {name}",
            threads=[_thread(name, seen)] if seen else [],
            thread=name if seen else "",
            messages=[_message(each, is_private=True) for each in seen],
            hears_plain_replies=True,
        )

    def post(self, person: str, thread: str | None, text: str) -> str:
        return self._stand_in.say(name_in_chats(person), text)


def _run_id(seen: Seen) -> str | None:
    found = _RUN.search(seen.text) if seen.author is None else None
    return found[1] if found else None


def _thread(thread: str, seen: list[Seen]) -> Thread:
    return Thread(
        id=thread,
        author=seen[0].author or "bellpull",
        title=title(seen[0].text),
        written_at=seen[-1].at,
        run_ids=list(filter(None, map(_run_id, seen))),
    )


def _message(seen: Seen, *, is_private: bool = False) -> Message:
    cards = cards_of(seen.content)
    return Message(
        id=seen.id,
        author=seen.author or "bellpull",
        by_bellpull=seen.author is None,
        body=fitted(from_card(cards[0]) if cards else from_plain(seen.text), seen.text),
        run_id=_run_id(seen),
        calls_agent=is_private or _MENTION.search(seen.text) is not None,
    )
