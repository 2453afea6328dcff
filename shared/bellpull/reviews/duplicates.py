"""Joins the findings of one review that name the same fault on the same line."""

from collections.abc import Sequence
from dataclasses import replace

from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.memory.likeness import is_said_twice
from bellpull.store.findings import Finding, Side

# These keep a thread within the size of a note, and the work within seconds.
_MAX_OTHER_TEXTS = 5
_MAX_FIXES = 9
_MAX_COMPARISONS = 5_000
_COMPARED_CHARACTERS = 400


def without_duplicates(findings: Sequence[PlacedFinding]) -> dict[int, PlacedFinding]:
    """Return one finding for each fault, by its place in the list, with the words and fixes of the others.

    The list has the most serious first, so that one is kept.
    """
    kept: dict[int, PlacedFinding] = {}
    lines: dict[tuple[Side, str, int | None], list[int]] = {}
    comparisons = 0
    for number, placed in enumerate(findings):
        finding = placed.finding
        on_line = lines.setdefault((finding.side, finding.path, finding.line), [])
        for first in on_line if comparisons < _MAX_COMPARISONS else ():
            comparisons += 1
            if _is_one_fault(kept[first], finding) and (joined := _joined(kept[first].finding, finding)):
                kept[first] = replace(kept[first], finding=joined)
                break
        else:
            kept[number] = placed
            on_line.append(number)
    return kept


def _is_one_fault(first: PlacedFinding, other: Finding) -> bool:
    one = first.finding
    if one.line is None:
        return one.text == other.text  # A whole file can have many faults that sound alike.
    code = first.anchor.text[: 10 * _COMPARED_CHARACTERS] if first.anchor else None
    return is_said_twice((one.rule, _start_of(one.text)), (other.rule, _start_of(other.text)), code)


def _start_of(text: str) -> str:
    """Return the part of a text that is compared. A word that is cut would count as a different word."""
    start = text[:_COMPARED_CHARACTERS]
    return text if start == text else start.rpartition(" ")[0] or start


def _joined(first: Finding, other: Finding) -> Finding | None:
    """Return both as one finding, or `None` if that would be too long."""
    _, *texts = dict.fromkeys([first.text, *first.other_texts, other.text])
    fixes = list(first.fixes)
    fixes += [fix for fix in other.fixes if all(fix.replacements != each.replacements for each in fixes)]
    if len(texts) > _MAX_OTHER_TEXTS or len(fixes) > _MAX_FIXES:
        return None
    return first.model_copy(update={"other_texts": tuple(texts), "fixes": tuple(fixes)})
