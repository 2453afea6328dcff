"""The notes and threads of an item that a run may be shown."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.reading.conversations import is_conversation
from bellpull.reading.places import DiffPlace, place_of

PARSED_CHARACTERS = 30_000  # More than a passage keeps.


def shown_notes(notes: Iterable[Note], accounts: Collection[int], *, internal: bool) -> list[Note]:
    """Return the notes that a run may be shown.

    `accounts` are Bellpull's, whose notes about progress are left out.
    """
    # A system note can name what only the account may see.
    return [
        note
        for note in notes
        if not note.system and (internal or not note.internal) and not note.is_progress_of(accounts)
    ]


class ShownThread(NamedTuple):
    id: str
    notes: Sequence[Note]
    place: DiffPlace | None
    state: str
    """`unresolved`, `resolved`, or `comment` for what cannot be resolved."""
    code: str = ""
    is_conversation: bool = False
    """Whether it holds only requests to Bellpull and their answers, and so is no review comment."""

    @property
    def is_to_address(self) -> bool:
        return self.state == "unresolved" and not self.is_conversation

    def digest(self, account_id: int) -> str:
        """Hash the state and other people's notes, so that any change to them can be noticed."""
        said = [(note.id, note.body) for note in self.notes if note.author.id != account_id]
        return hashlib.sha256(ascii([self.state == "resolved", said]).encode()).hexdigest()[:12]


def shown_threads(
    discussions: Iterable[Discussion], accounts: Collection[int], *, internal: bool
) -> list[ShownThread]:
    threads = []
    for discussion in discussions:
        if notes := shown_notes(discussion.notes, accounts, internal=internal):
            resolved = [note.resolved for note in notes if note.resolvable]
            state = "comment" if not resolved else "resolved" if all(resolved) else "unresolved"
            position = notes[0].position
            place, is_own = place_of(position) if position else None, is_conversation(discussion, accounts)
            threads.append(ShownThread(discussion.id, notes, place, state, is_conversation=is_own))
    return threads
