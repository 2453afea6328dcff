"""Posting at most once for each kind of post."""

from collections.abc import Mapping
from dataclasses import dataclass

from bellpull.store.chats import Text
from bellpull.surfaces.chat.port import Address, ChatPlace, Content, Port

PROGRESS, WAIT, DELAY, ANSWER, ENDING = "progress", "wait", "delay", "answer", "ending"


def answer_kind(number: int, total: int) -> str:
    """Return the kind under which one part of an answer is posted.

    The kind holds the total, so a release that splits the answer differently starts again and skips nothing.
    """
    return f"{ANSWER}-0" if total == 1 else f"{ANSWER}-{number}-of-{total}"


def reply_to(place: ChatPlace, run_id: str) -> Address:
    return Address(run_id, place.channel, place.root, place.message_id)


@dataclass
class ChatThread:
    """Posts each kind of message at most once for a run.

    In a chat that cannot search its posts, each post is recorded after it is sent. Recording it first would
    lose a post that then fails. This way a post is repeated only if sending or recording breaks off.
    """

    chat: Port
    address: Address
    may_have_posted: bool

    def __post_init__(self) -> None:
        self._can_find = type(self.chat).find is not Port.find
        self._found: Mapping[str, str] | None = None

    def find(self, kind: str) -> str | None:
        if not self.may_have_posted:
            return None
        if not self._can_find:
            sent = self.chat.rows.posts.get(f"{self.address.run_id}#{kind}")
            return sent.text if sent else None
        if self._found is None:
            self._found = self.chat.find(self.address)
        return self._found.get(kind)

    def post_once(self, kind: str, content: Content) -> str:
        post_id = self.find(kind)
        if post_id is None:
            post_id = self.chat.post(self.address, kind, content)
            if not self._can_find:
                self.chat.rows.posts.put(f"{self.address.run_id}#{kind}", Text(text=post_id))
        return post_id

    def show(self, progress_id: str | None, content: Content) -> bool:
        """Replace the acknowledgement, and say whether that could be done."""
        return progress_id is not None and self.chat.edit(self.address, PROGRESS, progress_id, content)
