"""Reads a merge request's changed files, and tells the generated ones from the code."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import takewhile
from typing import NamedTuple

from bellpull.clients.gitlab import lists
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import FileDiff
from bellpull.decoding import is_utf8
from bellpull.errors import BellpullError
from bellpull.markdown import strip_invisible

# GitLab's own `generated_file` is missing in older versions and older merge requests.
_GENERATED_NAMES = """*.lock *.lockb *.lockfile *-lock.json *-lock.yaml *.lock.json *.lock.hcl go.sum
    npm-shrinkwrap.json package.resolved *.min.js *.min.css *.js.map *.css.map *.pb.go *_pb2.py *_pb2.pyi
    *_pb2_grpc.py *.generated.* *_generated.* *.snap"""
_GENERATED_FOLDERS = frozenset({"node_modules", "vendor", "__generated__"})
_FILES_PER_PAGE = 30  # GitLab 17 answers 500 to a request for more, however small the diff.
_MAX_CHECKED_FILES = 20
_CHECKED_BYTES = 1_000_000


class ChangedFiles(NamedTuple):
    number: int
    files: Sequence[FileDiff]
    """The files, with the generated files last."""
    are_all: bool
    not_utf8: frozenset[str] = frozenset()
    """The new paths of the files that are known not to be UTF-8, before or after the change."""
    is_made: bool = True
    """Whether GitLab has made the diff. Until then it lists no file."""


def changed_files(
    gitlab: GitLab, project_id: int, number: int, may_go_on: Callable[[], bool] = lambda: True
) -> ChangedFiles:
    path = f"/projects/{project_id}/merge_requests/{number}"
    rows, are_all = lists.bounded(gitlab, f"{path}/diffs", may_go_on, per_page=_FILES_PER_PAGE)
    if not rows and not gitlab.call("get", path).get("diff_refs"):
        return ChangedFiles(number, [], are_all, is_made=False)
    files = sorted(map(FileDiff.model_validate, rows), key=is_generated)
    return ChangedFiles(number, files, are_all, _not_utf8(gitlab, project_id, number, files, may_go_on))


def _not_utf8(
    gitlab: GitLab, project_id: int, number: int, files: Sequence[FileDiff], may_go_on: Callable[[], bool]
) -> frozenset[str]:
    """Read the files whose diffs have replacement marks, since a sound file can hold that character too."""
    marked = [file for file in files if "\ufffd" in file.diff][:_MAX_CHECKED_FILES]
    found = set()
    with suppress(BellpullError):  # The diff is of use without the remark.
        if marked and may_go_on():
            refs = gitlab.call("get", f"/projects/{project_id}/merge_requests/{number}").get("diff_refs")
            for file in takewhile(lambda _: refs and may_go_on(), marked):
                is_old = all(line[0] == "-" for line in file.diff.split("\n") if "\ufffd" in line)
                path, sha = (file.old_path, refs["base_sha"]) if is_old else (file.new_path, refs["head_sha"])
                content = lists.file_start(gitlab, project_id, path, sha, _CHECKED_BYTES)
                if not is_utf8(content, is_cut=len(content) > _CHECKED_BYTES):
                    found.add(file.new_path)
    return frozenset(found)


def is_generated(file: FileDiff) -> bool:
    *folders, name = file.new_path.lower().split("/")
    return (
        bool(file.generated_file)
        or not _GENERATED_FOLDERS.isdisjoint(folders)
        or any(fnmatchcase(name, pattern) for pattern in _GENERATED_NAMES.split())
    )


def one_line(name: str) -> str:
    return " ".join(strip_invisible(name).splitlines())
