"""A section of quoted material, and how the sections share the room that a goal has left."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from bellpull.quoting import Passage, as_quote, fair_shares, quoted, size

FRAME_BYTES = 500  # A section's heading and marks.


class GoalPart(NamedTuple):
    need: int
    write: Callable[[int], str]
    """Writes the section, given the bytes that it may take."""

    @classmethod
    def saying(cls, line: str) -> "GoalPart":
        return cls(size(line), lambda _room: line)

    @classmethod
    def quoting(cls, heading: str, text: Callable[[int], str], most: int, more: str = "") -> "GoalPart":
        """Make a section that quotes a text. `text` is called with the bytes that the quotation may take."""

        def write(room: int) -> str:
            room -= size(heading) + 1
            return quoted(Passage(heading, text(room), more), room)

        return cls(min(size(as_quote(text(most))), most) + FRAME_BYTES, write)


def write_sections(sections: Sequence[GoalPart], room: int) -> list[str]:
    shares = fair_shares([section.need for section in sections], room - 2 * len(sections))
    return [text for section, share in zip(sections, shares, strict=True) if (text := section.write(share))]
