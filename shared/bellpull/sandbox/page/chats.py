"""Teams and WhatsApp as places to write in.

Neither has an API for acting as a person, so the page calls the stand-ins directly.
"""

import re

from bellpull.sandbox.chat_stand_in import ChatStandIn, Seen
from bellpull.sandbox.page.markup import from_card, from_plain
from bellpull.sandbox.page.places import DiffThread, Message, title
from bellpull.sandbox.teams.text import cards_of

_RUN = re.compile(r"^Run (\w+)", re.M)


class Chat:
    def __init__(self, stand_in: ChatStandIn, *, has_threads: bool) -> None:
        self._stand_in, self._has_threads = stand_in, has_threads

    def last_written(self) -> dict[str, float]:
        return {thread: seen[-1].at for thread, seen in self._stand_in.threads().items() if seen}

    def diff_threads(self) -> list[DiffThread]:
        return []

    def threads(self) -> dict[str, str]:
        found = self._stand_in.threads().items()
        return {thread: title(seen[0].author or "bellpull", seen[0].text) for thread, seen in found if seen}

    def messages(self, thread: str) -> list[Message]:
        return list(map(_message, self._stand_in.threads().get(thread, [])))

    def post(self, person: str, thread: str | None, text: str) -> str:
        person = person if person == "developer" else "unlinked"
        return self._stand_in.say(person, text, thread if self._has_threads else None)


def _message(seen: Seen) -> Message:
    run, cards = _RUN.search(seen.text) if seen.author is None else None, cards_of(seen.content)
    return Message(
        id=seen.id,
        author=seen.author or "bellpull",
        by_bellpull=seen.author is None,
        body=from_card(cards[0]) if cards else from_plain(seen.text),
        run_id=run[1] if run else None,
    )
