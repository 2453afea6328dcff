"""Finds the lines of the diff that each finding belongs to."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any, Literal

from bellpull.reviews.diff_lines import DiffedFile, DiffLine, DiffRefs, ReviewDiff
from bellpull.store.findings import Finding, Side

OffDiff = Literal["no_line", "file_unchanged", "line_unchanged", "too_large", "no_diff"]


@dataclass(frozen=True)
class Anchor:
    """Lines of one hunk. GitLab shows a thread below the last."""

    refs: DiffRefs
    old_path: str
    new_path: str
    lines: tuple[DiffLine, ...]

    @property
    def last(self) -> DiffLine:
        return self.lines[-1]

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.lines)

    def position(self) -> dict[str, Any]:
        """Return the position in the form that GitLab takes for a draft or a thread."""
        position = {"position_type": "text", "old_path": self.old_path, "new_path": self.new_path}
        ends = {"start": _range_end(self.lines[0]), "end": _range_end(self.last)}
        line_range = {"line_range": ends} if len(self.lines) > 1 else {}
        return self.refs.model_dump() | position | _numbers(self.last) | line_range


@dataclass(frozen=True)
class PlacedFinding:
    finding: Finding
    anchor: Anchor | None = None
    off_diff: OffDiff | None = None
    """Why it has no anchor."""


def place(findings: Iterable[Finding], diff: ReviewDiff | None) -> list[PlacedFinding]:
    """Anchor each finding on the diff, keeping their order. This makes no call to GitLab."""
    return [_placed(finding, diff) for finding in findings]


def _placed(finding: Finding, diff: ReviewDiff | None) -> PlacedFinding:
    if diff is None:
        return PlacedFinding(finding, off_diff="no_diff")
    if not finding.path or finding.line is None:
        return PlacedFinding(finding, off_diff="no_line")
    if (file := diff.file(finding.path, finding.side)) is None:
        return PlacedFinding(finding, off_diff="file_unchanged" if diff.is_whole else "too_large")
    # A link must name the file as its side of the diff does.
    path = file.new_path if finding.side == "new" else file.old_path
    lines = _best_stretch(file, finding.side, finding.line, finding.end_line or finding.line)
    if path != finding.path:
        finding = finding.model_copy(update={"path": path})
    if not lines:
        return PlacedFinding(finding, off_diff="too_large" if file.is_too_large else "line_unchanged")
    return PlacedFinding(finding, Anchor(diff.refs, file.old_path, file.new_path, lines))


def _best_stretch(file: DiffedFile, side: Side, first: int, last: int) -> tuple[DiffLine, ...]:
    """Return the range's lines in the hunk where most of them changed. A range cannot leave its hunk."""
    meant = file.between(side, first, last)
    stretches = (tuple(lines) for _, lines in groupby(meant, attrgetter("hunk")))
    return max(stretches, key=lambda lines: sum(_kind(line) is not None for line in lines), default=())


def _kind(line: DiffLine) -> Side | None:
    if line.old_line and line.new_line:
        return None
    return "new" if line.new_line else "old"


def _numbers(line: DiffLine) -> dict[str, int]:
    numbers = {"old_line": line.old_line, "new_line": line.new_line}
    return {name: number for name, number in numbers.items() if number}


def _range_end(line: DiffLine) -> dict[str, Any]:
    return {"line_code": line.code, "type": _kind(line), **_numbers(line)}
