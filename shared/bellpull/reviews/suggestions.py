"""Turns a fix into a GitLab suggestion, but only if applying that would make exactly the same change."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise, product

from bellpull.markdown import fenced, strip_invisible
from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.file_texts import FileTexts
from bellpull.store.findings import ColumnUnit, Fix, Replacement

MAX_REACH = 100
"""GitLab cuts a longer reach without a word, and would then replace the wrong lines."""
MARKER_START = re.compile(r"<!--(?=\s*+bellpull)", re.IGNORECASE)
_MAX_CHARACTERS = 30_000
_WIDENINGS = sorted(product(range(4), repeat=2), key=sum)
_ENCODINGS = {"bytes": ("utf-8", 1), "utf16": ("utf-16-le", 2), "characters": ("utf-32-le", 4)}
_LINE = re.compile(r"[^\n]*+\n|[^\n]++")
_OUTSIDE = "its range is not in the file"


class NoSuggestion(Exception):
    """A fix cannot be offered as a suggestion. The message says why, with no full stop."""


@dataclass(frozen=True)
class Suggestion:
    above: int
    below: int
    text: str
    """Without its last line break, which GitLab takes from the last line that is replaced."""

    def __str__(self) -> str:
        block = fenced(self.text and f"{self.text}\n", "suggestion")
        return block.replace("\n", f":-{self.above}+{self.below}\n", 1)


def suggestion_for(fix: Fix, placed: PlacedFinding, texts: FileTexts) -> Suggestion:
    anchor = placed.anchor
    if anchor is None or anchor.last.new_line is None or placed.finding.side == "old":
        raise NoSuggestion("GitLab takes suggestions only on the new side of the diff")
    if any(each.path for each in fix.replacements):
        raise NoSuggestion("it changes another file")
    if anchor.new_path.endswith("ipynb"):
        raise NoSuggestion("GitLab applies no suggestion to a notebook")
    if (old := texts(anchor.new_path)) is None:
        raise NoSuggestion("the file is too large, or is not UTF-8")
    if "\r" in old.replace("\r\n", ""):
        raise NoSuggestion("the file has carriage returns that tools and git count differently")
    new = _fixed(old, fix)
    if new == old:
        raise NoSuggestion("it changes nothing")
    if new.count("[redacted]") > old.count("[redacted]"):
        raise NoSuggestion("a secret was taken out of it")
    if any(strip_invisible(each.text) != each.text for each in fix.replacements):
        raise NoSuggestion("it holds invisible characters")
    return _checked(_covering(_LINE.findall(old), _LINE.findall(new), anchor.last.new_line - 1))


def _fixed(text: str, fix: Fix) -> str:
    lines = _LINE.findall(text)
    edits = sorted((_edit(each, text, lines) for each in fix.replacements), key=lambda edit: edit[:2])
    if any(later[0] < earlier[1] for earlier, later in pairwise(edits)):
        raise NoSuggestion("its replacements overlap")
    for start, end, inserted in reversed(edits):
        text = text[:start] + inserted + text[end:]
    return text


def _edit(replacement: Replacement, text: str, lines: list[str]) -> tuple[int, int, str]:
    """Return a replacement's start and end offsets, and its text with the line breaks used there."""
    inserted, unit = replacement.text.replace("\r\n", "\n"), replacement.unit
    if replacement.offsets:
        start, end = (_characters(text, offset, unit) for offset in replacement.offsets)
    elif replacement.column:
        start = _offset(lines, replacement.line, replacement.column, unit)
        end = _offset(lines, replacement.end_line, replacement.end_column, unit)
    elif replacement.end_line <= len(lines):
        start = _offset(lines, replacement.line, 1, unit)
        end = sum(map(len, lines[: replacement.end_line]))
        if inserted:
            inserted = inserted.removesuffix("\n") + ("\n" if text.endswith("\n", 0, end) else "")
    else:
        raise NoSuggestion(_OUTSIDE)
    if end < start:
        raise NoSuggestion(_OUTSIDE)
    nearest = text.find("\n", start) if "\n" in text[start:] else text.rfind("\n")
    return (
        start,
        end,
        inserted.replace("\n", "\r\n") if text[nearest - 1 : nearest + 1] == "\r\n" else inserted,
    )


def _offset(lines: list[str], number: int, column: int | None, unit: ColumnUnit) -> int:
    """Convert a line and a column to an offset in the file.

    The line after the last is the end of the file. No tool counts a byte-order mark as a column.
    """
    if number > len(lines) + 1:
        raise NoSuggestion(_OUTSIDE)
    line = "".join(lines[number - 1 : number]).rstrip("\r\n")
    mark = int(number == 1 and line.startswith("\ufeff"))
    within = len(line) if column is None else mark + _characters(line[mark:], column - 1, unit)
    return sum(map(len, lines[: number - 1])) + within


def _characters(text: str, count: int, unit: ColumnUnit) -> int:
    encoding, width = _ENCODINGS[unit]
    encoded = text.encode(encoding)
    if count * width > len(encoded):
        raise NoSuggestion(_OUTSIDE)
    try:
        return len(encoded[: count * width].decode(encoding))
    except UnicodeDecodeError:
        raise NoSuggestion("a column of it lies inside a character") from None


def _covering(old: list[str], new: list[str], own: int) -> Suggestion:
    """Suggest the fewest lines that hold both the change and the thread's line `own` (from 0).

    GitLab cannot apply two suggestions that share a line in one batch.
    """
    if own >= len(old):
        raise NoSuggestion(_OUTSIDE)
    # Among equal lines a change could be anywhere, so both searches stop at the thread's line.
    same_start = _equal_lines(old[:own], new)
    same_end = _equal_lines(old[own + 1 :][::-1], new[same_start:][::-1])
    for up, down in _WIDENINGS:
        first, kept = max(0, same_start - up), max(0, same_end - down)
        replaced, wanted = old[first : len(old) - kept], "".join(new[first : len(new) - kept])
        ending = replaced[-1][len(replaced[-1].rstrip("\r\n")) :]
        text = wanted.removesuffix(ending)
        # To GitLab a blank suggestion deletes the lines, so blank lines need a neighbour with them.
        if wanted == (text + ending if text.strip() else ""):
            return Suggestion(own - first, first + len(replaced) - 1 - own, text)
    raise NoSuggestion("GitLab would end its lines differently")


def _equal_lines(one: list[str], other: list[str]) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((index for index, (left, right) in pairs if left != right), min(len(one), len(other)))


def _checked(suggestion: Suggestion) -> Suggestion:
    text = suggestion.text
    if max(suggestion.above, suggestion.below) > MAX_REACH:
        raise NoSuggestion(f"it reaches more than {MAX_REACH} lines from the finding")
    if len(text) > _MAX_CHARACTERS:
        raise NoSuggestion("its lines are too long")
    if "\r" in text:
        raise NoSuggestion("GitLab would turn the file's CRLF into LF between its lines")
    if any(each in "\0\ufffd" or unicodedata.category(each) == "Zs" for each in set(text) - {" "}):
        raise NoSuggestion("GitLab would change a character of it, such as a no-break space")
    if MARKER_START.search(text):
        raise NoSuggestion("it holds one of Bellpull's markers")
    return suggestion
