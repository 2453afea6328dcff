"""The hidden last line of each note of a review, by which later tries and reviews recognise the note."""

import re
from typing import Literal, NamedTuple, cast

from bellpull.clients.gitlab.models import Note
from bellpull.domain import RUN_ID_PATTERN

NoteKind = Literal["finding", "reply"]
_MARKER = re.compile(rf"<!-- bellpull:(finding|reply):({RUN_ID_PATTERN}):(\w+):([\w.-]*) -->")


class ReviewMarker(NamedTuple):
    kind: NoteKind
    run_id: str
    subject: str
    """A finding's place in the list that was handed in, or the id of the thread that is replied to."""
    fingerprint: str = ""
    """A finding's fingerprint, in letters, digits, `.` and `-`."""

    def below(self, text: str) -> str:
        return f"{text}\n\n<!-- bellpull:{self.kind}:{self.run_id}:{self.subject}:{self.fingerprint} -->"

    @property
    def key(self) -> tuple[NoteKind, str]:
        """The note's identity within its run. A run posts at most one note for each key."""
        return self.kind, self.subject


def marker_in(text: str) -> ReviewMarker | None:
    found = _MARKER.fullmatch(text.rstrip().rpartition("\n")[2])
    return ReviewMarker(cast("NoteKind", found[1]), found[2], found[3], found[4]) if found else None


def marker_of(note: Note, account_id: int) -> ReviewMarker | None:
    """Return the note's marker if the account wrote the note. Anybody else could have copied it."""
    return marker_in(note.body) if note.author.id == account_id else None


def finding_in(note: Note, account_id: int) -> ReviewMarker | None:
    marker = marker_of(note, account_id)
    return marker if marker and marker.kind == "finding" else None


def finding_id(run_id: str, number: int | str) -> str:
    return f"{run_id}:{number}"
