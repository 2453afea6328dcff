"""Work out which parts of a note's source a reader sees, and which of those are prose."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from bellpull.markdown.block_state import Block, Layout
from bellpull.markdown.blocks import as_parsed, parse_blocks
from bellpull.markdown.inline import scan_inline
from bellpull.markdown.links import Definition, definitions, normal_label
from bellpull.markdown.raw_html import scan_html
from bellpull.markdown.spans import Piece, Role, Span, apply, merge
from bellpull.markdown.tables import cells

_UNSEEN_ELEMENTS = frozenset(
    {"script", "style", "template", "iframe", "noembed", "noframes", "noscript", "svg", "math", "rp"}
)
_FENCE_INFO = re.compile(
    r"(?:`++|~++)[ \t]*+[\w+#.-]{0,32}+(?::table|:-\d+\+\d+)?+(?P<rest>[ \t]*+\S(?:.*\S)?)"
)


@dataclass(slots=True)
class Reading:
    text: str  # The source, offset for offset, with the markers of quotes blanked inside blocks.
    prose: list[Span] = field(default_factory=list)  # Paragraphs, headings and cells outside quotes.
    raw_html: list[Span] = field(default_factory=list)  # HTML blocks outside quotes.
    pieces: list[Piece] = field(default_factory=list)
    hidden: list[Span] = field(default_factory=list)  # All that is not seen, apart from comments.

    def having(self, *roles: Role) -> list[Span]:
        return [(piece.start, piece.end) for piece in self.pieces if piece.role in roles]

    def elements(self, names: frozenset[str]) -> Iterator[Span]:
        """The HTML elements with these names. One that is never closed runs to the end of the note."""
        opened: defaultdict[str, list[int]] = defaultdict(list)
        for piece in self.pieces:
            if piece.role is Role.OPEN_TAG and piece.name in names:
                opened[piece.name].append(piece.start)
            elif piece.role is Role.CLOSE_TAG and opened.get(piece.name):
                yield opened[piece.name].pop(), piece.end
        yield from ((starts[0], len(self.text)) for starts in opened.values() if starts)


def read(source: str) -> Reading:
    """Read a note, or raise `TooDeepError`."""
    text = as_parsed(source)
    layout = parse_blocks(text)
    reading = Reading(without_markers(text, layout))
    defined = {
        block.start: list(definitions(reading.text, block.start, block.end))
        for block in layout.blocks
        if block.kind == "paragraph"
    }
    links = [definition for found in defined.values() for definition in found]
    notes = sorted((span, "^" + normal_label(label)) for label, span in layout.footnotes)
    labels = {link.label for link in links} | {label for _, label in notes}
    for block in layout.blocks:
        found = defined.get(block.start)
        _read_block(reading, block, found[-1].span[1] if found else block.start, labels)
    reading.hidden += reading.having(Role.HIDDEN)
    reading.hidden += [(start, len(text)) for start, _ in reading.having(Role.UNFINISHED)]
    reading.hidden += reading.elements(_UNSEEN_ELEMENTS)
    _hide_unused(reading, links, notes)
    return reading


def without_markers(text: str, layout: Layout) -> str:
    """Blank what stands before each line of a block, so that the block can be read as one stretch."""
    return apply(
        text,
        (
            (end + 1, start, " " * (start - end - 1))
            for block in layout.blocks
            if block.quoted
            for (_, end), (start, _) in pairwise(block.lines)
        ),
    )


def _read_block(reading: Reading, block: Block, start: int, labels: set[str]) -> None:
    if block.kind == "fence":
        if info := _FENCE_INFO.match(reading.text, *block.lines[0]):
            reading.hidden.append(info.span("rest"))
    elif block.kind == "html_block":
        reading.pieces += scan_html(reading.text, start, block.end)
        if not block.quoted:
            reading.raw_html.append((start, block.end))
    elif block.kind != "code":
        for span in _shown_cells(reading, block) if block.kind == "table" else [(start, block.end)]:
            reading.pieces += scan_inline(reading.text, *span, labels)
            if not block.quoted:
                reading.prose.append(span)


def _shown_cells(reading: Reading, table: Block) -> Iterator[Span]:
    width = len(cells(reading.text, table.lines[0]))
    for row in table.lines:
        found = cells(reading.text, row)
        yield from found[:width]
        if len(found) > width:
            reading.hidden.append((found[width][0], row[1]))


def _hide_unused(reading: Reading, links: list[Definition], notes: list[tuple[Span, str]]) -> None:
    used = _used_labels(reading, notes)
    # Of two definitions with one label, a link takes the first.
    unclaimed = set(used)
    for link in links:
        if link.label not in unclaimed:
            reading.hidden.append(link.span)
        elif link.title[0] >= 0:
            reading.hidden.append(link.title)
        unclaimed.discard(link.label)
    # Parsers differ on which of two footnotes wins, so neither is trusted.
    counts = Counter(label for _, label in notes)
    reading.hidden += [span for span, label in notes if label not in used or counts[label] > 1]


def _used_labels(reading: Reading, notes: list[tuple[Span, str]]) -> set[str]:
    """The labels that are reached from the visible body, directly or through footnotes."""
    hidden = merge(reading.hidden)
    outermost = merge(span for span, _ in notes)
    owners = {span[0]: label for span, label in notes}
    uses: defaultdict[str, set[str]] = defaultdict(set)
    for piece in reading.pieces:
        if piece.role is Role.REFERENCE and not _around(hidden, piece.start):
            note = _around(outermost, piece.start)
            uses[owners[note[0]] if note else ""].add(piece.name)
    used: set[str] = set()
    pending = [""]
    while pending:
        reached = uses.pop(pending.pop(), set())
        used |= reached
        pending += reached
    return used


def _around(merged: list[Span], position: int) -> Span | None:
    index = bisect_right(merged, position, key=lambda span: span[0]) - 1
    return merged[index] if index >= 0 and position < merged[index][1] else None
