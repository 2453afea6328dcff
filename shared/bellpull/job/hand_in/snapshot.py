"""The agent's files as a git tree, stored as git would store them."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path

from bellpull.job.hand_in.history import AsCloned, Work
from bellpull.job.hand_in.nested_repos import is_worktree, submodule_state
from bellpull.job.hand_in.private_git import (
    ABSENT,
    EXECUTABLE,
    PLAIN,
    SUBMODULE,
    GitEntry,
    PrivateGit,
    is_regular,
    null_separated,
)
from bellpull.job.hand_in.tool_caches import ToolCaches, in_environments
from bellpull.job_protocol import WhyLeftOut

LARGEST_READ_BYTES = 1_000_000_000  # A larger file could use up the time for all the others.
LARGEST_STORED_BYTES = 100_000_000  # The gateway takes no more, so a copy would only fill the disk.
LFS_POINTER_START = b"version https://git-lfs.github.com/spec/v1\n"


def file_digest(file: Path, algorithm: str, header: bytes = b"") -> str:
    digest = hashlib.new(algorithm, header, usedforsecurity=False)
    with file.open("rb") as content:
        for piece in iter(lambda: content.read(1024 * 1024), b""):
            digest.update(piece)
    return digest.hexdigest()


def file_mode(file: Path) -> str:
    return EXECUTABLE if file.lstat().st_mode & stat.S_IXUSR else PLAIN


def git_with_clone(cloned: AsCloned, scratch: Path) -> PrivateGit:
    git = PrivateGit(cloned.files, scratch)
    git.read_objects_of(cloned.mirror / "objects")
    return git


class Snapshot:
    """Builds a tree in the index of `git`, starting from the clone's own index.

    That index's stat data spare reading the files that nobody has touched.
    """

    def __init__(self, git: PrivateGit, cloned: AsCloned) -> None:
        self._git = git
        self.left_out: dict[bytes, WhyLeftOut] = {}
        if cloned.index.exists():
            shutil.copy2(cloned.index, git.index)
        self._cloned = git.entries()

    def of_files(self, staged: Mapping[bytes, GitEntry] | None, not_checked_out: set[bytes]) -> str:
        """Return the tree of the files in the checkout.

        `staged` is the agent's index, if that can be read. It says what is tracked, ignored or not.
        """
        git = self._git
        touched = set(git.fields("diff-files", "-z", "--name-only", "--ignore-submodules=all"))
        if git.index.exists():
            # Git has just compared the files that are as new as the index. This spares it doing so again.
            git.index.touch()
        tracked = dict(self._cloned if staged is None else staged)
        differing = {path for path, _ in tracked.items() ^ self._cloned.items()}
        self._drop_strays(tracked)
        submodules = {path for path, entry in tracked.items() if entry.mode == SUBMODULE}
        doubtful = touched | differing | submodules
        files = []
        for path in doubtful & tracked.keys():
            if self._is_gone(path, tracked[path]):
                if path not in not_checked_out:
                    del tracked[path]
            elif path in submodules and not self._file(path).is_symlink() and self._file(path).is_dir():
                tracked[path] = self._submodule(path, tracked[path])
            elif self._can_read(path) and not self._is_as_staged(path, tracked[path]):
                files.append(path)
        git.set_entries({path: tracked.get(path, ABSENT) for path in doubtful})
        caches = ToolCaches(git.files, tracked)
        self._add([*files, *self._untracked(caches)])
        self._name_special_files(caches, submodules)
        return git.line("write-tree")

    def of_commits(self, work: Work) -> str:
        """The tree of work that is not checked out."""
        git = self._git
        git.run("read-tree", work.stash or work.head)
        tracked = git.entries()
        untracked = work.stash and git.line("rev-parse", "--quiet", "--verify", f"{work.stash}^3")
        if untracked:
            caches = ToolCaches(git.files, tracked)
            git.run("read-tree", untracked)
            tracked.update({path: each for path, each in git.entries().items() if not caches.has_file(path)})
        self._drop_strays(tracked)
        git.run("read-tree", "--empty")
        git.set_entries(tracked)
        return git.line("write-tree")

    def _file(self, path: bytes) -> Path:
        return self._git.files / os.fsdecode(path)

    def _drop_strays(self, tracked: dict[bytes, GitEntry]) -> None:
        """Remove newly tracked virtual environments, and repositories that are not submodules.

        `git add -A` stages these too.
        """
        added = tracked.keys() - self._cloned.keys()
        strays = in_environments(added)
        repositories = {path for path in added if tracked[path].mode == SUBMODULE}
        if repositories:
            listing = tracked.get(b".gitmodules", ABSENT).sha
            text = self._git.contents([listing]).get(listing, b"")
            strays |= repositories - set(re.findall(rb'(?m)^\s*path\s*=\s*"?(.*?)"?\s*$', text))
        for path in strays:
            del tracked[path]

    def _is_gone(self, path: bytes, entry: GitEntry) -> bool:
        file = self._file(path)
        try:
            is_folder = stat.S_ISDIR(file.lstat().st_mode)
        except PermissionError:
            return False
        except OSError:
            return True
        is_behind_link = file.parent.resolve() != file.parent
        return is_behind_link or (is_folder and entry.mode != SUBMODULE)

    def _can_read(self, path: bytes) -> bool:
        file = self._file(path)
        if os.path.islink(file):  # noqa: PTH114 - Path's own method raises in a folder that is locked.
            return True
        if not (is_regular(file) and os.access(file, os.R_OK)):
            self.left_out[path] = "unreadable"
        elif file.stat().st_size > LARGEST_READ_BYTES:
            self.left_out[path] = "too_large"
        return path not in self.left_out

    def _is_as_staged(self, path: bytes, entry: GitEntry) -> bool:
        """Whether the file equals its staged version byte for byte.

        Git would call it changed if it had been stored against its attributes.
        """
        file = self._file(path)
        if not is_regular(file) or file_mode(file) != entry.mode:
            return False
        return file_digest(file, "sha1", b"blob %d\0" % file.stat().st_size) == entry.sha

    def _submodule(self, path: bytes, staged: GitEntry) -> GitEntry:
        cloned = self._cloned.get(path, ABSENT)
        start = cloned.sha if cloned.mode == SUBMODULE else ABSENT.sha
        commit, edited = submodule_state(self._git, path, start, staged.sha)
        self.left_out.update(dict.fromkeys(edited, "submodule"))
        return cloned if commit == start else GitEntry(SUBMODULE, commit)

    def _untracked(self, caches: ToolCaches) -> Iterator[bytes]:
        for path in self._git.fields("ls-files", "-z", "--others", "--exclude-standard"):
            if caches.has_file(path):
                continue
            if not path.endswith(b"/"):
                if self._can_read(path):
                    yield path
            elif not is_worktree(self._file(path)):
                self.left_out[path.rstrip(b"/")] = "repository"

    def _add(self, paths: list[bytes]) -> None:
        if not paths:
            return
        git = self._git
        pointers = {path: self._lfs_pointer(path) for path in git.in_lfs(paths)}
        entries = {path: entry for path, entry in pointers.items() if entry}
        git.set_entries(entries)
        too_large = {path for path in paths if path not in entries and self._is_too_large(path)}
        self.left_out.update(dict.fromkeys(too_large, "too_large"))
        paths = [path for path in paths if path not in too_large]
        # Unlike `add`, this starts no git inside a submodule, whose settings are the agent's.
        others = null_separated(path for path in paths if path not in entries)
        git.run("update-index", "--add", "--replace", "-z", "--stdin", stdin=others)
        # Git passes over a name that it does not allow, such as `.GIT`.
        refused = set(paths).difference(git.fields("ls-files", "-z"))
        self.left_out.update(dict.fromkeys(refused, "unreadable"))

    def _is_too_large(self, path: bytes) -> bool:
        """Whether the file is too large to hand in.

        A file that has only moved never is, since git has it already.
        """
        if self._file(path).lstat().st_size <= LARGEST_STORED_BYTES:
            return False
        return not self._git.sizes([self._git.line("hash-object", "--", os.fsdecode(path))])

    def _lfs_pointer(self, path: bytes) -> GitEntry | None:
        """What Git LFS would store for a file, so that one which has only moved is seen to be the same."""
        file = self._file(path)
        if not is_regular(file):
            return None
        with file.open("rb") as content:
            if content.read(len(LFS_POINTER_START)) in (b"", LFS_POINTER_START):
                return None
        details = f"oid sha256:{file_digest(file, 'sha256')}\nsize {file.stat().st_size}\n"
        return GitEntry(file_mode(file), self._git.store(LFS_POINTER_START + details.encode()))

    def _name_special_files(self, caches: ToolCaches, submodules: set[bytes]) -> None:
        """List FIFOs, sockets and locked folders as left out, since git skips them silently."""
        found, waiting = set(), [b""]
        while waiting:
            folder = waiting.pop()
            try:
                children = list(os.scandir(bytes(self._git.files) + b"/" + folder))
            except OSError:
                found.add(folder.rstrip(b"/"))
                continue
            for child in children:
                if child.is_file(follow_symlinks=False) or child.is_symlink() or child.name == b".git":
                    continue
                path = folder + child.name
                if not child.is_dir():
                    found.add(path)
                elif not (caches.has_folder(path) or path in submodules or path in self.left_out):
                    waiting.append(path + b"/")
        if found:
            # The dot keeps a name that begins with a colon from being read as a pattern.
            names = null_separated(b"./" + path for path in found)
            ignored = {name[2:] for name in self._git.fields("check-ignore", "-z", "--stdin", stdin=names)}
            self.left_out.update(dict.fromkeys(found - ignored, "unreadable"))
