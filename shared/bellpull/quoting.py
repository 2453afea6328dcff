"""Setting other people's text apart as a quotation, and cutting it to size."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

PASSAGE_BYTES = 12_000
_ASK = "Ask for it if you need it."
_EARLIER_CUT = re.compile(rb"\[cut: (\d{1,3}(?:,\d{3}){0,3}) bytes")


@dataclass(frozen=True)
class Passage:
    heading: str
    """Our own words, with at most a name or number in them."""
    text: str
    more: str = ""
    """Our own sentence on how to read what is cut."""


def cut_mark(what: str, more: str = "") -> str:
    return f"[cut: {what} are left out here. {more or _ASK}]"


def size(text: str) -> int:
    return len(text.encode(errors="replace"))


def clip(text: str, max_bytes: int, more: str = "", *, prefix: str = "", start_share: float = 0.5) -> str:
    """Cut the text's middle and mark the cut. The result fits `max_bytes`, unless the mark alone does not.

    `prefix` is what each line starts with. A line whose start is cut gets it back.
    """
    data = text.encode(errors="replace")
    if len(data) <= max_bytes:
        return text
    room = max(0, max_bytes - size(cut_mark(f"{10**11:,} bytes", more) + prefix) - 2)
    start = data[: int(room * start_share)]
    end = data[len(data) - (room - len(start)) :]
    # Whole lines, unless that gives up much of the room.
    if (line_end := start.rfind(b"\n")) > len(start) * 0.8:
        start = start[:line_end]
    if 0 <= (line_end := end.find(b"\n")) < len(end) * 0.2:
        end, prefix = end[line_end + 1 :], ""
    middle = data[len(start) : len(data) - len(end)]
    missing = len(middle) + sum(int(count.replace(b",", b"")) for count in _EARLIER_CUT.findall(middle))
    last = end.decode(errors="ignore")
    parts = [start.decode(errors="ignore"), cut_mark(f"{missing:,} bytes", more), last and prefix + last]
    return "\n".join(filter(None, parts))


def fair_shares(needs: Sequence[int], room: int) -> list[int]:
    """Divide the room: each need is met, or else gets an equal part of what the smaller needs leave."""
    shares, room = [0] * len(needs), max(0, room)
    for done, index in enumerate(sorted(range(len(needs)), key=needs.__getitem__)):
        shares[index] = min(needs[index], room // (len(needs) - done))
        room -= shares[index]
    return shares


def as_quote(text: str) -> str:
    # Every kind of line break starts a new quoted line, so the text cannot step out of the quote.
    return "\n".join(f"> {line}" for line in text.splitlines())


def quoted(passage: Passage, max_bytes: int = PASSAGE_BYTES) -> str:
    return f"{passage.heading}\n{clip(as_quote(passage.text), max_bytes, passage.more, prefix='> ')}"
