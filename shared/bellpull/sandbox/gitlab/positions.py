"""Whether a position names a line of a diff, and where that line is after a push.

It shares no code with the gateway's anchoring, so that it can judge that.
"""

import hashlib
import re
from typing import NamedTuple

from .git import Repository
from .model import Json, MergeRequest

_REFS = ("base_sha", "start_sha", "head_sha")


class _Row(NamedTuple):
    """A line of a diff. Both counters have a value on every line, also on the side that lacks it."""

    sign: str
    old: int
    new: int

    @property
    def numbers(self) -> tuple[int | None, int | None]:
        return None if self.sign == "+" else self.old, None if self.sign == "-" else self.new


def diff_refs(request: MergeRequest) -> Json:
    return dict(zip(_REFS, (request.base_sha, request.start_sha, request.sha), strict=True))


def is_at(position: Json, refs: Json) -> bool:
    return all(position[name] == refs[name] for name in _REFS)


def is_complete(position: Json) -> bool:
    has_line = position["position_type"] != "text" or position["old_line"] or position["new_line"]
    return bool(has_line and (position["new_path"] or position["old_path"]))


def file_at(repository: Repository, position: Json) -> Json | None:
    """Return the file of the diff that a position names.

    GitLab compares only the paths that the position names, so a renamed file needs both.
    """
    start, head = (repository.resolve(str(position[name])) for name in ("start_sha", "head_sha"))
    if not start or not head:
        return None
    base = start if start == position["base_sha"] else repository.merge_base(start, head)
    paths = {position["old_path"], position["new_path"]}
    return next(
        (file for file in repository.diff(base, head) if {file["old_path"], file["new_path"]} <= paths), None
    )


def line_code(repository: Repository, position: Json) -> str | None:
    """Return GitLab's code for a position's line, or `None` unless both numbers are exactly that line's."""
    file = file_at(repository, position)
    if file is None or position["position_type"] != "text":
        return None
    wanted = old, new = position["old_line"], position["new_line"]
    row = next((row for row in _rows(file) if row.numbers == wanted), None)
    if row is None and old and new and file["diff"] and not (file["new_file"] or file["deleted_file"]):
        # An unchanged line outside the hunks is unfolded.
        content = repository.read(position["head_sha"], file["new_path"]) or b""
        length = len(content.removesuffix(b"\n").split(b"\n"))
        row = _Row(" ", old, new) if _across(file, old) == new and 0 < new <= length else None
    path_hash = hashlib.sha1(file["new_path"].encode(), usedforsecurity=False).hexdigest()
    return f"{path_hash}_{row.old}_{row.new}" if row else None


def traced(repository: Repository, position: Json, refs: Json) -> Json | None:
    """Return the same place in a later diff, or `None` if it is outdated.

    A range is carried along unchanged.
    """
    if is_at(position, refs) or position["position_type"] != "text":
        return position | refs
    old_path, old = _follow(repository, position, refs, "base_sha", "old")
    new_path, new = _follow(repository, position, refs, "head_sha", "new")
    side, path = ("new_path", new_path) if position["new_line"] else ("old_path", old_path)
    file = _file(repository.diff(refs["base_sha"], refs["head_sha"]), side, path)
    if file is None or (new if position["new_line"] else old) is None:
        return None
    if new is None and old and _across(file, old):
        return None  # The removed line is back.
    if new and not position["old_line"]:
        old = _across(file, new, backwards=True)
    paths = {name: file[name] for name in ("old_path", "new_path")}
    moved: Json = position | refs | paths | {"old_line": old, "new_line": new}
    return moved if line_code(repository, moved) else None


def _follow(
    repository: Repository, position: Json, refs: Json, ref: str, side: str
) -> tuple[str, int | None]:
    """Follow one side's path and line, from its earlier commit to its later one."""
    path = position[f"{side}_path"] or position["new_path"] or position["old_path"]
    line = position[f"{side}_line"]
    file = _file(repository.diff(position[ref], refs[ref]), "old_path", path)
    return (file["new_path"], line and _across(file, line)) if file else (path, line)


def _file(files: list[Json], side: str, path: str) -> Json | None:
    return next((file for file in files if file[side] == path), None)


def _across(file: Json, line: int, *, backwards: bool = False) -> int | None:
    """Return an old line's new number, or with `backwards` a new line's old number."""
    offset = 0
    for row in _rows(file):
        here, there = row.numbers[::-1] if backwards else row.numbers
        if here == line:
            return there
        if here and here > line:
            break
        offset += (here is None) - (there is None)
    return line + offset


def _rows(file: Json) -> list[_Row]:
    rows, old, new = [], 0, 0
    for text in file["diff"].split("\n"):
        if header := re.match(r"@@ -(\d+)\S* \+(\d+)", text):
            old, new = int(header[1]), int(header[2])
        elif text[:1] in ("+", "-", " "):
            rows.append(_Row(text[0], old, new))
            old, new = old + (text[0] != "+"), new + (text[0] != "-")
    return rows
