"""Tells a conversation with Bellpull from a review comment."""

import re
from collections.abc import Collection
from itertools import zip_longest

from bellpull.clients.gitlab.models import Discussion, Note

_MARKER = re.compile(r"<!-- bellpull:(\w+):(\w+)")


def marker_of(note: Note) -> tuple[str, str]:
    """Return the kind of an account's note and the id of its run or command, or two empty texts."""
    found = _MARKER.match(note.body.rpartition("\n")[2])
    return (found[1], found[2]) if found else ("", "")


def is_review_thread(discussion: Discussion, accounts: Collection[int]) -> bool:
    """Return whether the thread is on the diff, or is a finding.

    Whoever writes on a line is reviewing it, even with a mention, and decides when the point is settled.
    """
    first = discussion.notes[0]
    return first.position is not None or (first.author.id in accounts and marker_of(first)[0] == "finding")


def is_conversation(discussion: Discussion, accounts: Collection[int]) -> bool:
    """Return whether the thread holds nothing but requests to these accounts, and what they replied."""
    notes = [note for note in discussion.notes if not note.system]
    names = {f"@{note.author.username.lower()}" for note in notes if note.is_progress_of(accounts)}
    if not names or is_review_thread(discussion, accounts):
        return False
    return all(
        note.author.id in accounts
        or any(name in note.body.lower() for name in names)
        # The answer to a question needs no mention.
        or (following is not None and following.is_progress_of(accounts))
        for note, following in zip_longest(notes, notes[1:])
    )
