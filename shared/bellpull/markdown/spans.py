"""Stretches of source text, and edits to them."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

Span = tuple[int, int]
Edit = tuple[int, int, str]


class Role(Enum):
    """What a stretch of a block is to a reader."""

    CODE = auto()
    MARKUP = auto()  # Seen, but not as prose: a link, a URL, a formula.
    ENTITY = auto()
    COMMENT = auto()
    HIDDEN = auto()
    UNFINISHED = auto()  # Raw HTML that is still open when its block ends.
    OPEN_TAG = auto()
    CLOSE_TAG = auto()
    REFERENCE = auto()


class Piece(NamedTuple):
    role: Role
    start: int
    end: int
    name: str = ""  # A tag's name, or a reference's label.


def merge(spans: Iterable[Span]) -> list[Span]:
    """Sort the spans, and join those that touch or overlap."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif start < end:
            merged.append((start, end))
    return merged


def apply(text: str, edits: Iterable[Edit]) -> str:
    """Make the edits. Where two overlap, the later one only deletes."""
    parts = []
    done = 0
    for start, end, replacement in sorted(edits):
        if start >= done:
            parts += [text[done:start], replacement]
        done = max(done, end)
    return "".join(parts) + text[done:]
