"""What tools leave behind in a checkout, and nobody means to commit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

LITTER_FOLDERS = (
    *(b"__pycache__", b".pytest_cache", b".mypy_cache", b".ruff_cache", b".hypothesis", b".tox", b".nox"),
    *(b".venv", b".eggs", b".ipynb_checkpoints", b"node_modules", b".npm", b".pnpm-store", b".parcel-cache"),
    *(b".turbo", b".next", b".nyc_output", b".sass-cache", b".gradle", b".terraform", b".cache"),
)
LITTER_ENDINGS = (b".pyc", b".pyo", b".egg-info")
LITTER_FILES = (b".DS_Store", b".coverage", b".eslintcache")
LITTER_MARKERS = (b"pyvenv.cfg", b"CACHEDIR.TAG")


def folders_above(path: bytes) -> Iterator[bytes]:
    while b"/" in path:
        path = path.rpartition(b"/")[0]
        yield path


def folders_of(paths: Iterable[bytes]) -> set[bytes]:
    parents = {path.rpartition(b"/")[0] for path in paths}
    return {folder for parent in parents for folder in folders_above(parent + b"/")}


def hide_litter(git_folder: Path, tracked: bytes) -> None:
    """Keeps it from the agent's `git add -A`, so that whatever is staged is meant.

    `tracked` is the project's paths, each ended by a null. A kind of name that is among them is not hidden.
    """
    names = b"/" + tracked.replace(b"\0", b"/")
    patterns = [name for name in (*LITTER_FOLDERS, *LITTER_FILES) if b"/" + name + b"/" not in names]
    patterns += [b"*" + ending for ending in LITTER_ENDINGS if ending + b"/" not in names]
    (git_folder / "info").mkdir(exist_ok=True)
    with (git_folder / "info" / "exclude").open("ab") as exclude:
        exclude.write(b"\n".join([b"", *patterns, b""]))


class Litter:
    """Judges untracked paths. A folder with a tracked file in it is source, whatever its name."""

    def __init__(self, files: Path, tracked: Iterable[bytes]) -> None:
        self._files = bytes(files)
        self._verdicts = dict.fromkeys([b"", *folders_of(tracked)], False)

    def has_file(self, path: bytes) -> bool:
        folder, _, name = path.rpartition(b"/")
        return name in LITTER_FILES or name.endswith(LITTER_ENDINGS) or self.has_folder(folder)

    def has_folder(self, path: bytes) -> bool:
        if path not in self._verdicts:
            parent, _, name = path.rpartition(b"/")
            self._verdicts[path] = (
                self.has_folder(parent)
                or name in LITTER_FOLDERS
                or name.endswith(LITTER_ENDINGS)
                or any(os.path.lexists(b"/".join([self._files, path, marker])) for marker in LITTER_MARKERS)
            )
        return self._verdicts[path]


def in_environments(added: set[bytes]) -> set[bytes]:
    """The paths of whole virtual environments. No pattern can hide one, since it may have any name."""
    marked = [path.removesuffix(b"pyvenv.cfg") for path in added if path.endswith(b"/pyvenv.cfg")]
    folders = tuple(folder for folder in marked if folder + b"bin/python" in added)
    return {path for path in added if path.startswith(folders)}
