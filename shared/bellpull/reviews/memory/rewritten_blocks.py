"""Compares two versions of a file, to tell where the lines of a rewritten block may be now."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import pairwise

_BORDER_LINES = 3  # Fewer equal lines, such as a closing brace, do not end a block.
_MAX_SHIFT = 30
_MAX_LINES = 5_000  # Comparing can take the square of this.


def _filled(lines: Sequence[str]) -> dict[int, str]:
    """Return the lines that are not blank by their numbers, without white space."""
    return {number: text for number, line in enumerate(lines, 1) if (text := "".join(line.split()))}


class Rewrite:
    def __init__(self, before: Sequence[str], now: Sequence[str]) -> None:
        self.before, self._old, self._new = before, _filled(before), _filled(now)
        old, new = list(self._old.values()), list(self._new.values())
        self._blocks: list[tuple[list[int], list[int]]] = []
        if max(len(old), len(new)) <= _MAX_LINES:
            same = SequenceMatcher(None, old, new).get_matching_blocks()
            borders = [(0, 0, 0), *(each for each in same if each.size >= _BORDER_LINES), same[-1]]
            old_numbers, new_numbers = list(self._old), list(self._new)
            self._blocks = [
                (old_numbers[old_at + size : old_end], new_numbers[new_at + size : new_end])
                for (old_at, new_at, size), (old_end, new_end, _) in pairwise(borders)
            ]

    def successors(self, line: int) -> list[int]:
        """Return the new lines that may have taken an old line's place, if its block was rewritten."""
        for old, new in self._blocks:
            if line in old:
                # If the line is still there, the same fault on another line is a second one.
                if same := [each for each in new if self._new[each] == self._old[line]]:
                    return same
                known, place = {self._old[each] for each in old}, old.index(line)
                near = new[max(0, place - _MAX_SHIFT) : place + _MAX_SHIFT + 1]
                return [each for each in near if self._new[each] not in known]
        return []
