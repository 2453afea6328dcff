"""The file and the lines that a thread on a diff is about."""

from bellpull.clients.gitlab.models import Position, RangeEnd
from bellpull.domain import Record
from bellpull.reading.diffs import one_line


class DiffPlace(Record):
    path: str
    first_line: int | None
    """`None` for a whole file or a picture."""
    last_line: int | None
    removed: bool
    """Whether the lines are counted in the file as it was before the merge request."""
    commit: str | None

    def __str__(self) -> str:
        if self.last_line is None:
            return self.path
        lines = f"line {self.last_line}"
        if self.first_line != self.last_line:
            lines = f"lines {self.first_line} to {self.last_line}"
        return f"{self.path}, {'removed ' if self.removed else ''}{lines}"


def place_of(position: Position) -> DiffPlace:
    removed = position.new_line is None and position.old_line is not None
    first = last = position.old_line if removed else position.new_line
    if last and (span := position.line_range):
        start, end = _line(span.start, removed), _line(span.end, removed)
        if start and end and start <= end:
            # After a push GitLab moves the note's own line, which is the last, and leaves the range alone.
            moved = 0 if last == start else last - end
            first, last = max(1, start + moved), end + moved
    return DiffPlace(
        path=one_line((position.old_path if removed else position.new_path) or position.old_path or ""),
        first_line=first,
        last_line=last,
        removed=removed,
        commit=position.base_sha if removed else position.head_sha,
    )


def _line(end: RangeEnd | None, removed: bool) -> int | None:
    """Return the line number of one end of a range, on the old or the new side.

    A line that only one side has is still counted on both in its line code.
    """
    if end is None:
        return None
    if own := end.old_line if removed else end.new_line:
        return own
    counted = (end.line_code or "").split("_")[1:]
    return (
        int(counted[not removed])
        if len(counted) == 2 and "".join(counted).isdecimal() and all(counted)
        else None
    )
