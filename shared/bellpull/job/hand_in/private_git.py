"""Git on the agent's files, from a repository of the job's own, so that no setting of the agent's applies."""

from __future__ import annotations

import os
import shutil
import stat
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

HAND_IN_SECONDS = 180
# All of these are data. Hooks, `config` and `info` are left behind.
BORROWED_FILES = ("HEAD", "packed-refs", "refs/**/*", "reftable/*", "logs/refs/stash", "sharedindex.*")
PRIVATE_SETTINGS = (
    *("-c", "core.looseCompression=0"),  # A pack compresses each object again.
    *("-c", "core.protectHFS=true"),  # The gateway refuses the names that macOS takes for `.git`.
)


class GitEntry(NamedTuple):
    mode: str
    sha: str


PLAIN, EXECUTABLE, LINK, SUBMODULE, FOLDER = "100644", "100755", "120000", "160000", "040000"
ABSENT = GitEntry("000000", "0" * 40)


def null_separated(items: Iterable[bytes]) -> bytes:
    return b"".join(item + b"\0" for item in items)


def line_separated(items: Iterable[str]) -> bytes:
    return "".join(f"{item}\n" for item in items).encode()


def is_regular(file: Path) -> bool:
    """Whether the path is a regular file.

    A link could lead to the job's secrets, and a FIFO would block its reader for ever.
    """
    try:
        return stat.S_ISREG(file.lstat().st_mode)
    except OSError:
        return False


def regular_content(file: Path) -> bytes:
    return file.read_bytes() if is_regular(file) else b""


class PrivateGit:
    """Runs git from a temporary repository, which has no secret, hook or filter."""

    def __init__(self, files: Path, scratch: Path, deadline: float | None = None) -> None:
        self.files = files.resolve()
        self.folder = Path(tempfile.mkdtemp(dir=scratch)).resolve()
        self.index = self.folder / "index"
        self.deadline = deadline or time.monotonic() + HAND_IN_SECONDS
        self._environment = {
            "PATH": os.environ.get("PATH", os.defpath),
            "HOME": str(self.folder),
            "GIT_CONFIG_NOSYSTEM": "1",
            "GIT_ATTR_NOSYSTEM": "1",
            "GIT_NO_REPLACE_OBJECTS": "1",
            "GIT_DIR": str(self.folder),
            "GIT_WORK_TREE": str(self.files),
        }
        self.run("init", "--quiet", "--template=")

    def read_objects_of(self, objects: Path) -> None:
        with (self.folder / "objects" / "info" / "alternates").open("ab") as alternates:
            alternates.write(bytes(objects.resolve()) + b"\n")

    def borrow(self, git_folder: Path, *, has_objects: bool = True) -> None:
        """Take on another repository's objects, refs and index. A worktree's folder has no objects."""
        if has_objects:
            self.read_objects_of(git_folder / "objects")
        for pattern in (*BORROWED_FILES, "index", "shallow"):
            for file in filter(is_regular, git_folder.glob(pattern)):
                copy = self.folder / file.relative_to(git_folder)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file, copy)  # Git judges an index's stat data by the time of the index.

    def run(self, *arguments: str, stdin: bytes = b"", may_find_nothing: bool = False) -> bytes:
        done = subprocess.run(
            ["git", *PRIVATE_SETTINGS, *arguments],
            cwd=self.files,
            env=self._environment,
            input=stdin,
            capture_output=True,
            check=False,
            timeout=self.deadline - time.monotonic(),
        )
        if not (may_find_nothing and done.returncode == 1):
            done.check_returncode()
        return done.stdout

    def line(self, *arguments: str, stdin: bytes = b"") -> str:
        """Run git and return its output as text, which is empty if git finds nothing."""
        return os.fsdecode(self.run(*arguments, stdin=stdin, may_find_nothing=True)).rstrip("\n")

    def fields(self, *arguments: str, stdin: bytes = b"") -> list[bytes]:
        return self.run(*arguments, stdin=stdin, may_find_nothing=True).split(b"\0")[:-1]

    def refs(self, prefix: str) -> dict[str, str]:
        """Hashes by the names below a prefix, without symbolic refs."""
        listing = self.line("for-each-ref", "--format=%(objectname) %(refname) %(symref)", prefix)
        rows = (row.split(" ") for row in listing.split("\n") if row)
        return {name.removeprefix(prefix): sha for sha, name, leads_to in rows if not leads_to}

    def is_ancestor(self, older: str, newer: str) -> bool:
        return self.line("merge-base", older, newer) == older

    def entries(self) -> dict[bytes, GitEntry]:
        """Return the index's entries by path. A path in conflict gets the last of its versions."""
        rows = (row.split(b"\t", 1) for row in self.fields("ls-files", "-z", "--stage"))
        return {path: GitEntry(details[:6].decode(), details[7:47].decode()) for details, path in rows}

    def set_entries(self, entries: Mapping[bytes, GitEntry]) -> None:
        """Write entries to the index. Removals go first, so that a path is free before anything takes it."""
        rows = sorted(f"{entry.mode} {entry.sha}\t".encode() + path for path, entry in entries.items())
        if rows:
            self.run("update-index", "-z", "--index-info", stdin=null_separated(rows))

    def compare(self, old: str, new: str) -> dict[tuple[bytes, bool], tuple[GitEntry, GitEntry]]:
        """What differs between two trees, by its path and whether it is a folder."""
        fields = iter(self.fields("diff-tree", "-r", "-t", "-z", "--ignore-submodules=none", old, new))
        found = {}
        for header, path in zip(fields, fields):  # noqa: B905 - Python 3.9 has no `strict`.
            old_mode, new_mode, old_sha, new_sha, _ = header[1:].decode().split()
            sides = GitEntry(old_mode, old_sha), GitEntry(new_mode, new_sha)
            found[path, FOLDER in (old_mode, new_mode)] = sides
        return found

    def changed_files(self, old: str, new: str) -> dict[bytes, tuple[GitEntry, GitEntry]]:
        return {path: sides for (path, is_folder), sides in self.compare(old, new).items() if not is_folder}

    def sizes(self, shas: Iterable[str]) -> dict[str, int]:
        """Return each object's size by its hash. Missing objects are left out."""
        listing = self.line("cat-file", "--batch-check", stdin=line_separated(set(shas)))
        rows = (row.split() for row in listing.splitlines())
        return {row[0]: int(row[2]) for row in rows if row[1] != "missing"}

    def contents(self, shas: Iterable[str]) -> dict[str, bytes]:
        sizes = self.sizes(shas)
        data = self.run("cat-file", "--batch", stdin=line_separated(sizes))
        contents, position = {}, 0
        for sha, size in sizes.items():
            start = data.index(b"\n", position) + 1
            contents[sha], position = data[start : start + size], start + size + 1
        return contents

    def store(self, content: bytes) -> str:
        return self.line("hash-object", "-w", "--stdin", stdin=content)

    def pack(self, shas: Iterable[str]) -> bytes:
        """Return a pack of the objects. It has no deltas, which the gateway does not take."""
        options = ("--quiet", "--stdout", "--window=0", "--no-reuse-object")
        return self.run("pack-objects", *options, stdin=line_separated(sorted(shas)))

    def in_lfs(self, paths: Iterable[bytes], *source: str) -> set[bytes]:
        fields = self.fields("check-attr", *source, "-z", "--stdin", "filter", stdin=null_separated(paths))
        return {fields[at] for at in range(0, len(fields), 3) if fields[at + 2] == b"lfs"}
