"""Where a thread stands on a merge request's diff, with the code that it is about."""

from collections.abc import Sequence
from dataclasses import dataclass

from bellpull.clients.gitlab.models import Position
from bellpull.sandbox.slack.model import Json

_CONTEXT_LINES = 2


@dataclass(frozen=True)
class DiffLines:
    path: str
    commit: str
    first: int
    last: int
    """`first` and `last` are 0 for a thread on the whole file."""
    is_removed: bool

    @classmethod
    def of(cls, given: Json) -> "DiffLines":
        position = Position.model_validate(given)
        start = position.line_range and position.line_range.start
        is_removed = bool(position.old_line and not position.new_line)
        if is_removed:
            path, commit = position.old_path, position.base_sha
            first, last = start and start.old_line, position.old_line
        else:
            path, commit = position.new_path, position.head_sha
            first, last = start and start.new_line, position.new_line
        return cls(path or "", commit or "", first or last or 0, last or 0, is_removed)

    @property
    def lines(self) -> str:
        if not self.last:
            return "the whole file"
        numbers = f"line {self.last}" if self.first == self.last else f"lines {self.first} to {self.last}"
        return f"removed {numbers}" if self.is_removed else numbers

    def excerpt(self, file: Sequence[str]) -> list[Json]:
        if not self.last:
            return []
        numbers = range(max(1, self.first - _CONTEXT_LINES), min(len(file), self.last + _CONTEXT_LINES) + 1)
        return [
            {"number": number, "text": file[number - 1], "is_meant": self.first <= number <= self.last}
            for number in numbers
        ]

    def replaced(self, file: Sequence[str], above: int, below: int) -> Sequence[str]:
        """Return the lines that a suggestion replaces."""
        return file[max(0, self.last - 1 - above) : self.last + below]
