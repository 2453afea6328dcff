"""What tools leave behind in a checkout, and nobody means to commit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

TOOL_CACHE_FOLDERS = (
    *(b"__pycache__", b".pytest_cache", b".mypy_cache", b".ruff_cache", b".hypothesis", b".tox", b".nox"),
    *(b".venv", b".eggs", b".ipynb_checkpoints", b"node_modules", b".npm", b".pnpm-store", b".parcel-cache"),
    *(b".turbo", b".next", b".nyc_output", b".sass-cache", b".gradle", b".terraform", b".cache"),
)
TOOL_CACHE_ENDINGS = (b".pyc", b".pyo", b".egg-info")
TOOL_CACHE_FILES = (b".DS_Store", b".coverage", b".eslintcache")
TOOL_CACHE_MARKERS = (b"pyvenv.cfg", b"CACHEDIR.TAG")


def folders_above(path: bytes) -> Iterator[bytes]:
    while b"/" in path:
        path = path.rpartition(b"/")[0]
        yield path


def folders_of(paths: Iterable[bytes]) -> set[bytes]:
    parents = {path.rpartition(b"/")[0] for path in paths}
    return {folder for parent in parents for folder in folders_above(parent + b"/")}


def hide_tool_caches(git_folder: Path, tracked: bytes) -> None:
    """Hide tool caches from the agent's `git add -A`, so that whatever is staged is meant.

    `tracked` is the project's paths, each ended by a null. A kind of name that is among them is not hidden.
    """
    names = b"/" + tracked.replace(b"\0", b"/")
    patterns = [name for name in (*TOOL_CACHE_FOLDERS, *TOOL_CACHE_FILES) if b"/" + name + b"/" not in names]
    patterns += [b"*" + ending for ending in TOOL_CACHE_ENDINGS if ending + b"/" not in names]
    (git_folder / "info").mkdir(exist_ok=True)
    with (git_folder / "info" / "exclude").open("ab") as exclude:
        exclude.write(b"\n".join([b"", *patterns, b""]))


class ToolCaches:
    """Tells which untracked paths are tool caches.

    A folder with a tracked file in it is source, whatever its name.
    """

    def __init__(self, files: Path, tracked: Iterable[bytes]) -> None:
        self._files = bytes(files)
        self._verdicts = dict.fromkeys([b"", *folders_of(tracked)], False)

    def has_file(self, path: bytes) -> bool:
        folder, _, name = path.rpartition(b"/")
        return name in TOOL_CACHE_FILES or name.endswith(TOOL_CACHE_ENDINGS) or self.has_folder(folder)

    def has_folder(self, path: bytes) -> bool:
        if path not in self._verdicts:
            parent, _, name = path.rpartition(b"/")
            self._verdicts[path] = (
                self.has_folder(parent)
                or name in TOOL_CACHE_FOLDERS
                or name.endswith(TOOL_CACHE_ENDINGS)
                or any(
                    os.path.lexists(b"/".join([self._files, path, marker])) for marker in TOOL_CACHE_MARKERS
                )
            )
        return self._verdicts[path]


def in_environments(added: set[bytes]) -> set[bytes]:
    """Return the added paths that are inside a virtual environment.

    No ignore pattern can hide such a folder, since it may have any name.
    """
    marked = [path.removesuffix(b"pyvenv.cfg") for path in added if path.endswith(b"/pyvenv.cfg")]
    folders = tuple(folder for folder in marked if folder + b"bin/python" in added)
    return {path for path in added if path.startswith(folders)}
