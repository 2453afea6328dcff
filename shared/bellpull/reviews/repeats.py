"""Which findings an earlier review has made: the same fault, on the same lines, wherever those are now."""

import hashlib
from collections.abc import Callable, Mapping, Sequence

from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.diff_lines import ReviewDiff
from bellpull.reviews.file_texts import FileTexts
from bellpull.reviews.likeness import likeness
from bellpull.reviews.spots import FileLines
from bellpull.store.findings import Finding, Side
from bellpull.store.review_memory import Said, Spot

KEPT_CHARACTERS = 400
_MAX_FILES = 30


def fingerprint(placed: PlacedFinding) -> str:
    """It serves where the lines cannot be followed."""
    words = f"{placed.finding.text}\0{placed.anchor.text if placed.anchor else ''}".split()
    return hashlib.sha256(" ".join(words).encode(errors="replace")).hexdigest()[:16]


class ReviewedCode:
    """Both sides of the commit under review. It reads only so many files."""

    def __init__(
        self, diff: ReviewDiff | None, texts: Mapping[Side, FileTexts], may_go_on: Callable[[], bool]
    ) -> None:
        self._diff, self._texts, self._may_go_on = diff, texts, may_go_on
        self._files: dict[tuple[Side, str], FileLines | None] = {}

    def file(self, side: Side, path: str) -> FileLines | None:
        has_room = path and side in self._texts and len(self._files) < _MAX_FILES
        if (side, path) not in self._files and has_room and self._may_go_on():
            text = self._texts[side](path)
            self._files[side, path] = None if text is None else FileLines(text.split("\n"))
        return self._files.get((side, path))

    def spot(self, finding: Finding) -> Spot | None:
        if finding.line and (file := self.file(finding.side, finding.path)):
            return file.spot(finding.line, finding.end_line or finding.line)
        return None

    def path_now(self, said: Said) -> str | None:
        """`None` if the file is gone. The diff does not show the renaming of one that it adds."""
        if self._diff and (changed := self._diff.file(said.path, said.side)):
            return changed.new_path if said.side == "new" else changed.old_path
        is_gone = self.file(said.side, said.path) is None and (said.side, said.path) in self._files
        return None if is_gone and said.spot else said.path


def find_repeats(
    findings: Sequence[PlacedFinding], earlier: Sequence[Said], code: ReviewedCode
) -> dict[int, Said]:
    """By each one's place in the list. An earlier finding stands for one at most, the most alike."""
    by_file: dict[tuple[Side, str], list[tuple[int, Finding, str]]] = {}
    for number, placed in enumerate(findings):
        finding = placed.finding
        by_file.setdefault((finding.side, finding.path), []).append((number, finding, fingerprint(placed)))
    pairs = [
        (-score, abs((finding.line or 0) - (said.line or 0)), number, index)
        for index, said in enumerate(earlier)
        for (side, path), in_file in by_file.items()
        if side == said.side and (compare := _comparison(said, path, code))
        for number, finding, known_by in in_file
        if (score := compare(finding, known_by))
    ]
    repeats: dict[int, Said] = {}
    taken: set[int] = set()
    for _, _, number, index in sorted(pairs):
        if number not in repeats and index not in taken:
            repeats[number] = earlier[index]
            taken.add(index)
    return dict(sorted(repeats.items()))


def _comparison(said: Said, path: str, code: ReviewedCode) -> Callable[[Finding, str], float] | None:
    """How alike a finding in this file is, given it and its fingerprint. `None` if none can be."""
    if (now := code.path_now(said)) not in (None, path):
        return None
    if said.spot and (file := code.file(said.side, path)):
        lines = file.find(said.spot)
        return lambda finding, _known_by: _likeness_on(lines, file, said, finding)
    if now is None:
        return None
    if said.line is None:
        return lambda finding, _known_by: 0 if finding.line else _likeness(said, finding, "")
    return lambda _finding, known_by: known_by == said.fingerprint


def _likeness_on(lines: range | None, file: FileLines, said: Said, finding: Finding) -> float:
    if not lines or not finding.line:
        return 0
    first, last = max(lines.start, finding.line), min(lines[-1], finding.end_line or finding.line)
    return _likeness(said, finding, "\n".join(file.lines[first - 1 : last])) if first <= last else 0


def _likeness(said: Said, finding: Finding, code: str) -> float:
    return likeness((said.rule, said.text), (finding.rule, finding.text[:KEPT_CHARACTERS]), code)
