"""A merge request's diff as it was at one commit, line by line."""

import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from unidiff.errors import UnidiffParseError
from unidiff.patch import PatchSet

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import FileDiff
from bellpull.domain import Record
from bellpull.store.findings import Side

_MAX_VERSIONS = 100


class DiffRefs(Record):
    base_sha: str
    start_sha: str
    head_sha: str


class DiffVersion(Record):
    id: int
    base_commit_sha: str | None = None
    start_commit_sha: str | None = None
    head_commit_sha: str | None = None


@dataclass(frozen=True)
class DiffLine:
    old_line: int | None
    """`None` if it was added."""
    new_line: int | None
    """`None` if it was removed."""
    text: str
    """Without its line break."""
    code: str
    """GitLab's line code. On the side that lacks the line, it has the number of the next one."""
    hunk: int

    def number(self, side: Side) -> int | None:
        return self.new_line if side == "new" else self.old_line


class DiffedFile:
    def __init__(self, entry: FileDiff) -> None:
        self.old_path, self.new_path, self._entry = entry.old_path, entry.new_path, entry

    @property
    def is_too_large(self) -> bool:
        return not self._entry.diff and bool(self._entry.too_large or self._entry.collapsed)

    @cached_property
    def lines(self) -> list[DiffLine]:
        """The lines of all hunks. A file that is binary, too large or only renamed has none."""
        # GitLab leaves out the header. Its paths could hold anything, so they are not put back.
        start = f"\n{self._entry.diff}".find("\n@@ -")
        if start < 0:
            return []
        try:
            hunks = PatchSet(f"--- a\n+++ b\n{self._entry.diff[start:]}")[0]
        except UnidiffParseError:
            return []
        name, lines = hashlib.sha1(self.new_path.encode(), usedforsecurity=False).hexdigest(), []
        for index, hunk in enumerate(hunks):
            old, new = hunk.source_start, hunk.target_start
            for line in hunk:
                if line.source_line_no or line.target_line_no:
                    text = line.value.removesuffix("\n").removesuffix("\r")
                    code = f"{name}_{old}_{new}"
                    lines.append(DiffLine(line.source_line_no, line.target_line_no, text, code, index))
                    old, new = old + (not line.is_added), new + (not line.is_removed)
        return lines

    def between(self, side: Side, first: int, last: int) -> list[DiffLine]:
        """The lines that have these numbers on that side."""
        numbers, lines = self._numbered[side]
        return lines[bisect_left(numbers, first) : bisect_right(numbers, last)]

    @cached_property
    def _numbered(self) -> dict[Side, tuple[list[int], list[DiffLine]]]:
        sides: dict[Side, tuple[list[int], list[DiffLine]]] = {"new": ([], []), "old": ([], [])}
        for side, (numbers, lines) in sides.items():
            for line in self.lines:
                if number := line.number(side):
                    numbers.append(number)
                    lines.append(line)
        return sides


class ReviewDiff:
    def __init__(self, refs: DiffRefs, entries: Sequence[FileDiff], *, is_whole: bool = True) -> None:
        self.refs, self.files = refs, list(map(DiffedFile, entries))
        self.is_whole = is_whole
        """False if the merge request has more files than GitLab lists."""
        self._by_old_path = {file.old_path: file for file in self.files}
        self._by_new_path = {file.new_path: file for file in self.files}

    @property
    def too_large(self) -> list[str]:
        return [file.new_path for file in self.files if file.is_too_large]

    def file(self, path: str, side: Side = "new") -> DiffedFile | None:
        """Find a file by its path. A renamed file is found by either of its names."""
        new, old = self._by_new_path.get(path), self._by_old_path.get(path)
        return (new or old) if side == "new" else (old or new)


class DiffVersions:
    """The versions of a merge request's diff. A push makes one, and so does a new target."""

    def __init__(self, gitlab: GitLab, project_id: int, number: int) -> None:
        self._gitlab, self._path = gitlab, f"/projects/{project_id}/merge_requests/{number}/versions"
        self.all = list(map(DiffVersion.model_validate, islice(gitlab.pages(self._path), _MAX_VERSIONS)))
        """The newest is first."""

    def find(self, head: str, base: str | None = None) -> DiffVersion | None:
        """Return a commit's newest version, or the one with this base. If none has it, return the oldest."""
        found = [each for each in self.all if each.head_commit_sha == head]
        if not found:
            return None
        return next((each for each in found if base in (None, each.base_commit_sha)), found[-1])

    def diff(self, head: str, base: str | None = None) -> ReviewDiff | None:
        """Read the diff of the version that `find` gives. `None` if GitLab has none."""
        version = self.find(head, base)
        if not (version and version.base_commit_sha and version.start_commit_sha):
            return None
        refs = DiffRefs(base_sha=version.base_commit_sha, start_sha=version.start_commit_sha, head_sha=head)
        whole = self._gitlab.call("get", f"{self._path}/{version.id}")
        entries = [FileDiff.model_validate(entry) for entry in whole.get("diffs") or ()]
        return ReviewDiff(refs, entries, is_whole=not str(whole.get("real_size")).endswith("+"))
