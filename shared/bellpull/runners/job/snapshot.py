"""How the working tree differs from the cloned head, seen from a repository that the agent never had."""

from __future__ import annotations

import os
import stat
import subprocess
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bellpull.runners.job.checkout import Checkout

SNAPSHOT_SECONDS = 180
ABSENT, PLAIN, EXECUTABLE, SUBMODULE = "000000", "100644", "100755", "160000"


@dataclass(frozen=True)
class Version:
    """One side of a change. The side that does not exist has the mode ABSENT."""

    path: bytes
    mode: str
    sha: str
    size: int


@dataclass(frozen=True)
class FileChange:
    old: Version
    new: Version


def null_separated(items: Iterable[bytes]) -> bytes:
    return b"".join(item + b"\0" for item in items)


class Snapshot:
    """Reads nothing of the checkout's `.git` or the home folder, so no setting of the agent's applies."""

    def __init__(self, checkout: Checkout, folder: Path) -> None:
        self._tree = checkout.path.resolve()
        self._deadline = time.monotonic() + SNAPSHOT_SECONDS
        self._environment = {
            "PATH": os.environ.get("PATH", os.defpath),
            "HOME": str(folder),
            "GIT_CONFIG_NOSYSTEM": "1",
            "GIT_ATTR_NOSYSTEM": "1",
            "GIT_DIR": str(folder),
            "GIT_WORK_TREE": str(self._tree),
        }
        self._git("init", "--quiet", "--template=")
        (folder / "objects" / "info" / "alternates").write_bytes(bytes(checkout.mirror / "objects") + b"\n")
        self._base = checkout.head_sha or self._git("mktree").decode().strip()
        self.nested = self._stage()
        self.changes = self._compare()

    def _stage(self) -> list[bytes]:
        """Put the working tree in the index, and return what lies in another repository."""
        # The index is still empty, so this is every file that is not ignored.
        present = self._list("ls-files", "-z", "--others", "--exclude-standard")
        self._git("read-tree", self._base)
        entries = (line.split(b"\t", 1) for line in self._list("ls-files", "-z", "--stage"))
        tracked = {path: details.decode().startswith(SUBMODULE) for details, path in entries}
        gone = {path for path, is_submodule in tracked.items() if not self._exists(path, is_submodule)}
        submodules = tuple(path + b"/" for path, is_submodule in tracked.items() if is_submodule)
        nested = {path for path in present if path.endswith(b"/") or path.startswith(submodules)}
        files = sorted({*tracked, *present} - (gone - set(present)) - nested)
        self._git("update-index", "--force-remove", "-z", "--stdin", stdin=null_separated(gone))
        # Unlike `add`, this starts no git inside a submodule, whose settings are the agent's.
        self._git("update-index", "--add", "--replace", "-z", "--stdin", stdin=null_separated(files))
        return sorted(path.rstrip(b"/") for path in nested.difference(submodules))

    def _exists(self, path: bytes, is_submodule: bool) -> bool:
        file = self._tree / os.fsdecode(path)
        try:
            mode = file.lstat().st_mode
        except (FileNotFoundError, NotADirectoryError):
            return False
        is_right_kind = stat.S_ISDIR(mode) if is_submodule else stat.S_ISREG(mode) or stat.S_ISLNK(mode)
        return is_right_kind and file.parent.resolve() == file.parent

    def _compare(self) -> list[FileChange]:
        fields = iter(self._list("diff-index", "--cached", "-z", "--raw", "-M", self._base))
        rows = []
        for header in fields:
            old_mode, new_mode, old_sha, new_sha, status = header[1:].decode().split()
            old_path = next(fields)
            new_path = next(fields) if status.startswith("R") else old_path
            rows.append(((old_path, old_mode, old_sha), (new_path, new_mode, new_sha)))
        shas = "".join(f"{sha}\n" for row in rows for _, _, sha in row)
        lines = self._git("cat-file", "--batch-check", stdin=shas.encode()).decode().splitlines()
        sizes = {words[0]: int(words[2]) for words in map(str.split, lines) if words[1] == "blob"}
        return [FileChange(*(Version(*side, sizes.get(side[2], 0)) for side in row)) for row in rows]

    def touches_lfs(self) -> bool:
        """Whether a changed file belongs in LFS, by the attributes as they were cloned or as they are."""
        paths = null_separated(side.path for change in self.changes for side in (change.old, change.new))
        self._git("read-tree", self._base)
        return any(
            b"lfs" in self._list("check-attr", *source, "-z", "--stdin", "filter", stdin=paths)[2::3]
            for source in (["--cached"], [])
        )

    def read(self, versions: Iterable[Version]) -> dict[str, bytes]:
        """Contents by hash. An empty or absent file has no entry."""
        sizes = {version.sha: version.size for version in versions if version.size}
        data = self._git("cat-file", "--batch", stdin="".join(f"{sha}\n" for sha in sizes).encode())
        contents, position = {}, 0
        for sha, size in sizes.items():
            start = data.index(b"\n", position) + 1
            contents[sha], position = data[start : start + size], start + size + 1
        return contents

    def store(self, content: bytes) -> str:
        return self._git("hash-object", "-w", "--stdin", stdin=content).decode().strip()

    def patch(self, changes: Sequence[FileChange]) -> bytes:
        sides = [(ABSENT, change.old) for change in changes if change.old.mode != ABSENT]
        sides += [(change.new.mode, change.new) for change in changes if change.new.mode != ABSENT]
        entries = (f"{mode} {side.sha}\t".encode() + side.path for mode, side in sides)
        self._git("read-tree", self._base)
        self._git("update-index", "-z", "--index-info", stdin=null_separated(entries))
        return self._git("diff-index", "--cached", "--patch", "--binary", "--full-index", "-M", self._base)

    def _list(self, *arguments: str, stdin: bytes = b"") -> list[bytes]:
        return self._git(*arguments, stdin=stdin).split(b"\0")[:-1]

    def _git(self, *arguments: str, stdin: bytes = b"") -> bytes:
        return subprocess.run(
            ["git", *arguments],
            cwd=self._tree,
            env=self._environment,
            input=stdin,
            capture_output=True,
            check=True,
            timeout=self._deadline - time.monotonic(),
        ).stdout
