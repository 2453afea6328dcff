"""Finding lines again in a later version of their file, by their text and that of their neighbours."""

import hashlib
from collections.abc import Sequence
from itertools import islice

from bellpull.store.review_memory import TrackedLines

_NEIGHBOURS = 3
_MAX_LINES = 8
_MAX_REWRITTEN_LINES = 12


def _digest(line: str) -> str:
    """Hash a line without its white space, so that indenting or reformatting does not change it."""
    text = "".join(line.split())
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:6] if text else ""


def _agreement(one: Sequence[str], other: Sequence[str]) -> int:
    """Score how well two lists of neighbouring lines match. A nearer neighbour counts for more."""
    pairs = zip(one, other, strict=False)
    return sum(_NEIGHBOURS - distance for distance, (mine, theirs) in enumerate(pairs) if mine == theirs)


class FileLines:
    def __init__(self, lines: Sequence[str]) -> None:
        self.lines = lines
        self._digests = list(map(_digest, lines))
        self._numbers: dict[str, list[int]] = {}
        for number, digest in enumerate(self._digests, 1):
            self._numbers.setdefault(digest, []).append(number)

    def track(self, first: int, last: int) -> TrackedLines | None:
        if not 0 < first <= len(self.lines):
            return None
        code = self._digests[first - 1 : last][:_MAX_LINES]
        return TrackedLines(
            line=first, code=tuple(code), above=self._above(first), below=self._below(first, code)
        )

    def find(self, tracked: TrackedLines) -> range | None:
        """Return where the lines, or their rewritten form, are now. Empty or `None` if they are gone."""
        length = len(tracked.code)
        starts = [
            number
            for number in self._numbers.get(tracked.code[0], ())
            if tuple(self._digests[number - 1 : number - 1 + length]) == tracked.code
        ]
        best = max(
            starts, key=lambda start: (self._fit(tracked, start), -abs(start - tracked.line)), default=None
        )
        if best is None:
            return self._between_neighbours(tracked)
        # Other lines can have the same text, and be all that is left once these are mended.
        if (
            self._fit(tracked, best) < _NEIGHBOURS
            and (between := self._between_neighbours(tracked)) is not None
        ):
            return between
        return range(best, best + length)

    def has_intact(self, tracked: TrackedLines) -> bool:
        """Whether the lines are still there, between the same neighbours."""
        lines = self.find(tracked)
        now = self.track(lines[0], lines[-1]) if lines else None
        return now == tracked.model_copy(update={"line": now.line}) if now else False

    def _fit(self, tracked: TrackedLines, start: int) -> int:
        above, below = self._above(start), self._below(start, tracked.code)
        return _agreement(tracked.above, above) + _agreement(tracked.below, below)

    def _between_neighbours(self, tracked: TrackedLines) -> range | None:
        above, below = tracked.above[:2], tracked.below[:2]
        starts = [number + 1 for number in self._numbers.get(above[0], ())] if above else [1]
        gaps = [
            range(start, end)
            for start in starts
            if start <= len(self.lines) and self._above(start)[:2] == above
            for end in range(
                start, min(start + len(tracked.code) + _MAX_REWRITTEN_LINES, len(self.lines) + 2)
            )
            if self._below(end, ())[:2] == below
        ]
        return min(gaps, key=lambda gap: (abs(gap.start - tracked.line), len(gap)), default=None)

    def _above(self, first: int) -> tuple[str, ...]:
        return self._nearest(range(first - 2, -1, -1))

    def _below(self, first: int, code: Sequence[str]) -> tuple[str, ...]:
        return self._nearest(range(first - 1 + len(code), len(self.lines)))

    def _nearest(self, indexes: range) -> tuple[str, ...]:
        return tuple(islice(filter(None, map(self._digests.__getitem__, indexes)), _NEIGHBOURS))
