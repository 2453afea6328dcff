"""Reads a merge request's changed files, and tells the generated ones from the code."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from bellpull.clients.gitlab import lists
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import FileDiff
from bellpull.markdown import strip_invisible

# GitLab's own `generated_file` is missing in older versions and older merge requests.
_GENERATED_NAMES = """*.lock *.lockb *.lockfile *-lock.json *-lock.yaml *.lock.json *.lock.hcl go.sum
    npm-shrinkwrap.json package.resolved *.min.js *.min.css *.js.map *.css.map *.pb.go *_pb2.py *_pb2.pyi
    *_pb2_grpc.py *.generated.* *_generated.* *.snap"""
_GENERATED_FOLDERS = frozenset({"node_modules", "vendor", "__generated__"})
_FILES_PER_PAGE = 30  # GitLab 17 answers 500 to a request for more, however small the diff.


class ChangedFiles(NamedTuple):
    number: int
    files: Sequence[FileDiff]
    """The files, with the generated files last."""
    are_all: bool


def changed_files(
    gitlab: GitLab, project_id: int, number: int, may_go_on: Callable[[], bool] = lambda: True
) -> ChangedFiles:
    path = f"/projects/{project_id}/merge_requests/{number}/diffs"
    rows, are_all = lists.bounded(gitlab, path, may_go_on, per_page=_FILES_PER_PAGE)
    return ChangedFiles(number, sorted(map(FileDiff.model_validate, rows), key=is_generated), are_all)


def is_generated(file: FileDiff) -> bool:
    *folders, name = file.new_path.lower().split("/")
    return (
        bool(file.generated_file)
        or not _GENERATED_FOLDERS.isdisjoint(folders)
        or any(fnmatchcase(name, pattern) for pattern in _GENERATED_NAMES.split())
    )


def one_line(name: str) -> str:
    return " ".join(strip_invisible(name).splitlines())
