"""Which findings an earlier review has made: the same fault, on the same lines, wherever those are now."""

import hashlib
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence

from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.diff_lines import ReviewDiff
from bellpull.reviews.file_texts import FileTexts
from bellpull.reviews.memory.likeness import likeness
from bellpull.reviews.memory.moved_lines import FileLines
from bellpull.reviews.memory.rewritten_blocks import Rewrite
from bellpull.store.findings import SEVERITIES, Finding, Side
from bellpull.store.review_memory import PostedFinding, TrackedLines

KEPT_CHARACTERS = 400
_MAX_FILES = 30


def fingerprint(placed: PlacedFinding) -> str:
    """Hash a finding's words and code, to recognise it where its lines cannot be followed."""
    words = f"{placed.finding.text}\0{placed.anchor.text if placed.anchor else ''}".split()
    return hashlib.sha256(" ".join(words).encode(errors="replace")).hexdigest()[:16]


class ReviewedCode:
    """The files on both sides of the commit under review. At most `_MAX_FILES` are read."""

    def __init__(
        self, diff: ReviewDiff | None, texts: Mapping[Side, FileTexts], may_go_on: Callable[[], bool]
    ) -> None:
        self._diff, self._texts, self._may_go_on = diff, texts, may_go_on
        self._files: dict[tuple[Side, str], FileLines | None] = {}
        self._rewrites: dict[tuple[str, str], Rewrite | None] = {}

    def file(self, side: Side, path: str) -> FileLines | None:
        has_room = path and side in self._texts and len(self._files) < _MAX_FILES
        if (side, path) not in self._files and has_room and self._may_go_on():
            text = self._texts[side](path)
            self._files[side, path] = None if text is None else FileLines(text.split("\n"))
        return self._files.get((side, path))

    def rewrite(
        self, posted: PostedFinding, now: FileLines, texts_at: Callable[[str], FileTexts]
    ) -> Rewrite | None:
        """Compare an earlier finding's file with `now`, unless its lines and their neighbours are intact."""
        if not (posted.commit and posted.spot) or now.has_intact(posted.spot):
            return None
        key = posted.commit, posted.path
        if key not in self._rewrites and len(self._rewrites) < _MAX_FILES and self._may_go_on():
            before = texts_at(posted.commit)(posted.path)
            self._rewrites[key] = None if before is None else Rewrite(before.split("\n"), now.lines)
        return self._rewrites.get(key)

    def track(self, finding: Finding) -> TrackedLines | None:
        if finding.line and (file := self.file(finding.side, finding.path)):
            return file.track(finding.line, finding.end_line or finding.line)
        return None

    def path_now(self, posted: PostedFinding) -> str | None:
        """Return the present path of an earlier finding's file, or `None` if the file is gone.

        The diff does not show the renaming of a file that the merge request itself adds.
        """
        if self._diff and (changed := self._diff.file(posted.path, posted.side)):
            return changed.new_path if posted.side == "new" else changed.old_path
        is_gone = self.file(posted.side, posted.path) is None and (posted.side, posted.path) in self._files
        return None if is_gone and posted.spot else posted.path


class _FileFindings:
    """The findings on one side of one file, each with its place in the list. A linter can make thousands."""

    def __init__(self, findings: Sequence[tuple[int, PlacedFinding]]) -> None:
        self._by_line = sorted((placed.finding.line or 0, number) for number, placed in findings)
        self._longest = max(len(_lines_of(placed.finding)) for _, placed in findings)
        self.by_fingerprint: dict[str, list[int]] = {}
        for number, placed in findings:
            self.by_fingerprint.setdefault(fingerprint(placed), []).append(number)

    def starting_in(self, lines: range) -> list[int]:
        """Return the numbers of the findings that start in these lines. Line 0 stands for no line."""
        first, end = (bisect_left(self._by_line, (line,)) for line in (lines.start, lines.stop))
        return [number for _, number in self._by_line[first:end]]

    def near(self, lines: range) -> list[int]:
        """Return the numbers of all findings that share one of these lines, and maybe of others."""
        return self.starting_in(range(lines.start - self._longest + 1, lines.stop))


def find_repeats(
    findings: Sequence[PlacedFinding], earlier: Sequence[PostedFinding], code: ReviewedCode
) -> dict[int, PostedFinding]:
    """Map the number of each repeated finding to the earlier finding that it repeats.

    An earlier finding is matched with at most one new finding, the most alike.
    """
    files = _by_file(findings)
    pairs = [
        (-score, abs((findings[number].finding.line or 0) - (posted.line or 0)), number, index)
        for index, posted in enumerate(earlier)
        for number, score in _scores(posted, findings, files[posted.side], code)
        if score and not _is_more_serious(findings[number].finding, posted)
    ]
    return _best_pairs(pairs, earlier)


def find_rewritten(
    findings: Mapping[int, PlacedFinding],
    earlier: Sequence[PostedFinding],
    code: ReviewedCode,
    texts_at: Callable[[str], FileTexts],
) -> dict[int, PostedFinding]:
    """Like `find_repeats`, for earlier findings whose block was rewritten. `texts_at` reads a commit."""
    lines: dict[str | None, dict[int, list[int]]] = {}
    for number, placed in findings.items():
        if placed.finding.side == "new" and placed.finding.line:
            lines.setdefault(placed.finding.path, {}).setdefault(placed.finding.line, []).append(number)
    pairs = []
    for index, posted in enumerate(earlier):
        if (
            not (lines and posted.side == "new" and posted.line)
            or (path := code.path_now(posted)) not in lines
        ):
            continue
        if (file := code.file("new", path or "")) and (rewrite := code.rewrite(posted, file, texts_at)):
            for line in rewrite.successors(posted.line):
                both = f"{rewrite.before[posted.line - 1]}\n{file.lines[line - 1]}"
                for number in lines[path].get(line, ()):
                    finding = findings[number].finding
                    if (score := _likeness(posted, finding, both)) and not _is_more_serious(finding, posted):
                        pairs.append((-score, abs(line - posted.line), number, index))
    return _best_pairs(pairs, earlier)


def _best_pairs(
    pairs: Sequence[tuple[float, int, int, int]], earlier: Sequence[PostedFinding]
) -> dict[int, PostedFinding]:
    """Choose among (negative likeness, distance, number, index in `earlier`), and use no finding twice."""
    repeats: dict[int, PostedFinding] = {}
    taken: set[int] = set()
    for _, _, number, index in sorted(pairs):
        if number not in repeats and index not in taken:
            repeats[number] = earlier[index]
            taken.add(index)
    return dict(sorted(repeats.items()))


def _by_file(findings: Sequence[PlacedFinding]) -> dict[Side, dict[str, _FileFindings]]:
    sides: dict[Side, dict[str, list[tuple[int, PlacedFinding]]]] = {"new": {}, "old": {}}
    for number, placed in enumerate(findings):
        sides[placed.finding.side].setdefault(placed.finding.path, []).append((number, placed))
    return {side: {path: _FileFindings(each) for path, each in sides[side].items()} for side in sides}


def _is_more_serious(finding: Finding, posted: PostedFinding) -> bool:
    return posted.severity is not None and SEVERITIES.index(finding.severity) < SEVERITIES.index(
        posted.severity
    )


def _scores(
    posted: PostedFinding,
    findings: Sequence[PlacedFinding],
    files: Mapping[str, _FileFindings],
    code: ReviewedCode,
) -> Iterator[tuple[int, float]]:
    """Yield the number and likeness of each finding that could repeat the earlier finding.

    If the earlier finding's file is gone, its lines are looked for in every file that has findings.
    """
    now = code.path_now(posted) if files else None
    for path in files if now is None else files.keys() & {now}:
        if posted.spot and (file := code.file(posted.side, path)):
            if lines := file.find(posted.spot):
                for number in files[path].near(lines):
                    yield number, _likeness_on(lines, file, posted, findings[number].finding)
        elif now is not None and posted.line is None:
            for number in files[path].starting_in(range(1)):
                yield number, _likeness(posted, findings[number].finding, "")
        elif now is not None:
            yield from ((number, 1) for number in files[path].by_fingerprint.get(posted.fingerprint, ()))


def _lines_of(finding: Finding) -> range:
    return range(finding.line, (finding.end_line or finding.line) + 1) if finding.line else range(0)


def _likeness_on(lines: range, file: FileLines, posted: PostedFinding, finding: Finding) -> float:
    own = _lines_of(finding)
    first, end = max(lines.start, own.start), min(lines.stop, own.stop)
    return _likeness(posted, finding, "\n".join(file.lines[first - 1 : end - 1])) if first < end else 0


def _likeness(posted: PostedFinding, finding: Finding, code: str) -> float:
    texts = (text[:KEPT_CHARACTERS] for text in (finding.text, *finding.other_texts))
    return max(likeness((posted.rule, posted.text), (finding.rule, text), code) for text in texts)
