"""An item's threads in a goal, as much of each as there is room for."""

from collections.abc import Callable, Sequence

from bellpull.clients.gitlab.models import Note
from bellpull.constants import AGENT_TOOL
from bellpull.domain import Resource
from bellpull.markdown import visible_ends
from bellpull.quoting import PASSAGE_BYTES, Passage, as_quote, cut_mark, fair_shares, quoted, size
from bellpull.reading.threads import PARSED_CHARACTERS, ShownThread

_LEAST_THREAD_BYTES = 800
_LEAST_NOTE_BYTES = 250
_AS_ABOVE = "See above how to read them."


def thread_command(resource: Resource) -> str:
    return f"{AGENT_TOOL} threads --{resource.kind.replace('_', '-')} {resource.iid}"


def rest_of_thread(resource: Resource, thread_id: str | None) -> str:
    """Say how to read what is cut from a thread."""
    return f"`{thread_command(resource)} --thread {thread_id}` gives more."


class QuotedThread(ShownThread):
    @property
    def heading(self) -> str:
        kind = "Comment" if self.state == "comment" else f"{self.state.capitalize()} thread"
        if self.is_conversation:
            kind = "Separate request"
        return f"{kind} {self.id}{' (internal)' if any(note.internal for note in self.notes) else ''}:"

    @property
    def where(self) -> str:
        return self.code or str(self.place or "")

    @property
    def need(self) -> int:
        return size(self.heading) + _need(self.where) + sum(_note_need(note) for note in self.notes)

    def quoted(self, room: int) -> str:
        """Quote the thread's place, its first note, and as many of its newest notes as fit."""
        notes, marks = list(self.notes), []
        most = max(2, room // _LEAST_NOTE_BYTES - 2)
        if self.need > room and len(notes) > most:
            marks = [cut_mark(f"{len(notes) - most} notes", _AS_ABOVE)]
            notes = [notes[0], *notes[1 - most :]]
        needs = [_need(self.where), *map(_note_need, notes)]
        place_share, *shares = fair_shares(needs, room - size("".join([self.heading, *marks])))
        start = quoted(Passage(self.heading, self.where, _AS_ABOVE), place_share - 3).rstrip("\n")
        said = [
            quoted(note_passage(note, _AS_ABOVE), share - size(_note_heading(note)) - 2)
            for note, share in zip(notes, shares, strict=True)
        ]
        return "\n".join([start, *said[:1], *marks, *said[1:]])


def quote_threads(
    threads: Sequence[QuotedThread], room: int, may_go_on: Callable[[], bool]
) -> dict[str, str]:
    """Return the text of each thread that has room, by its id. Earlier threads get room first."""
    kept, left = [], room
    for thread in threads:
        if (left := left - min(thread.need, _LEAST_THREAD_BYTES) - 2) < 0:
            break
        kept.append(thread)
    shares = fair_shares([thread.need + 2 for thread in kept], room)
    return {
        thread.id: thread.quoted(share - 2) for thread, share in zip(kept, shares, strict=True) if may_go_on()
    }


def note_passage(note: Note, more: str) -> Passage:
    return Passage(_note_heading(note), visible_ends(note.body, PARSED_CHARACTERS, more), more)


def _note_heading(note: Note) -> str:
    return f"Note by {note.author.username}:"


def _need(text: str) -> int:
    return min(size(as_quote(text[:PASSAGE_BYTES])), PASSAGE_BYTES) + 3


def _note_need(note: Note) -> int:
    # What cannot be verified as written gains a fence.
    return size(_note_heading(note)) + _need(note.body) + 30
