"""What the page knows of a place where a person can write, whichever service it is in."""

import re
from typing import Protocol

from bellpull.domain import Record
from bellpull.sandbox.page.markup import Node
from bellpull.sandbox.slack.model import Json

_TITLE_LENGTH = 90
_LEADING_MENTION = re.compile(r"\A@bellpull[\w-]*\s+(?=\S)", re.IGNORECASE)


class Message(Record):
    id: str
    author: str
    by_bellpull: bool
    body: list[Node]
    run_id: str | None
    calls_agent: bool
    """Whether it is addressed to Bellpull, by a mention or by being in a chat with nobody else."""


class Thread(Record):
    id: str
    author: str
    title: str
    written_at: float
    """When its last message was written."""
    run_ids: list[str]
    is_conversation: bool = True
    """A finding that nobody has answered is none."""


class DiffThread(Record):
    id: str
    path: str
    lines: str
    code: list[Json]
    is_resolved: bool
    messages: list[Message]


class Reading(Record):
    """A place as one person sees it, with one thread open."""

    name: str
    threads: list[Thread]
    thread: str
    """The open thread. Empty for a new one, and if the one that was asked for does not exist."""
    messages: list[Message]
    diff_threads: tuple[DiffThread, ...] = ()
    direct_messages: tuple[Message, ...] = ()
    """The person's private conversation with Bellpull."""
    hears_plain_replies: bool = False
    """Whether the answer to an agent's question needs no mention."""


class Place(Protocol):
    def read(self, person: str, thread: str) -> Reading: ...

    def post(self, person: str, thread: str | None, text: str) -> str:
        """Post a message as a person, and return the thread's id. Without `thread`, start a new thread."""


def title(text: str) -> str:
    """Return the start of a thread's first message, without the mention that all of them share."""
    line = _LEADING_MENTION.sub("", " ".join(text[: 10 * _TITLE_LENGTH].split()))
    return line if len(line) <= _TITLE_LENGTH else line[:_TITLE_LENGTH] + "…"


def name_in_chats(person: str) -> str:
    """Only `developer` has an account in the chats. Everybody else writes as `unlinked`."""
    return person if person == "developer" else "unlinked"
