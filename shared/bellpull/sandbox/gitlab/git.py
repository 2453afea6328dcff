"""Bare repositories on disk, read and written with git's plumbing."""

import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from .model import Json

# The user's own git configuration (signing, hooks, URL rewrites) must not reach these repositories.
GIT_ENVIRONMENT = {
    "PATH": os.environ.get("PATH", os.defpath),
    "GIT_CONFIG_GLOBAL": os.devnull,
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_LITERAL_PATHSPECS": "1",
}
NO_COMMIT = "0" * 40
_MAX_PATCH_BYTES = 200 * 1024

# Refs stay loose, because nothing is ever collected, so they can be read without starting git.
_CONFIG = """\
[core]
bare = true
fsync = none
[gc]
auto = 0
[receive]
autogc = false
fsckObjects = true
[fastimport]
unpackLimit = 0
[http]
receivepack = true
[uploadpack]
allowAnySHA1InWant = true
allowFilter = true
"""
_BAD_REF = re.compile(r"[\x00-\x20\x7f~^:?*\[\\]|\.\.|@\{|//|^[-/.]|/\.|[/.]$|\.lock(/|$)|^(HEAD|@|)$|^refs/")


@dataclass(frozen=True)
class Commit:
    sha: str
    parents: list[str]
    author_name: str
    author_email: str
    committer_name: str
    committer_email: str
    date: str
    message: str

    @property
    def title(self) -> str:
        return self.message.partition("\n")[0]


@dataclass(frozen=True)
class Entry:
    """A file in a tree: one that git has, by `sha`, or a new one, by `content`."""

    mode: str
    sha: str = ""
    content: bytes | None = None


def is_branch_name(name: str) -> bool:
    return len(name.encode()) < 250 and not _BAD_REF.search(name)


class Repository:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.changed = False
        self._commits: dict[str, Commit] = {}
        self._diffs: dict[tuple[str | None, str], list[Json]] = {}

    def create(self, default_branch: str) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        for folder in ("objects", "refs/heads"):
            (self.path / folder).mkdir(parents=True)
        (self.path / "config").write_text(_CONFIG)
        self.set_head(default_branch)

    def replace_with(self, source: Path) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        shutil.copytree(source, self.path, copy_function=shutil.copyfile)
        self._commits.clear()
        self.changed = False

    def set_head(self, branch: str) -> None:
        self.changed = True
        (self.path / "HEAD").write_text(f"ref: refs/heads/{branch}\n")

    def branches(self) -> dict[str, str]:
        heads = self.path / "refs/heads"
        files = sorted(file for file in heads.rglob("*") if file.is_file() and file.suffix != ".lock")
        return {file.relative_to(heads).as_posix(): file.read_text().strip() for file in files}

    def branch(self, name: str) -> str | None:
        file = self.path / "refs/heads" / name
        return file.read_text().strip() if is_branch_name(name) and file.is_file() else None

    def set_ref(self, ref: str, sha: str) -> None:
        self.changed = True
        self._git("update-ref", ref, sha)

    def delete_ref(self, ref: str) -> None:
        self.changed = True
        self._git("update-ref", "-d", ref)

    def resolve(self, revision: str) -> str | None:
        if revision in self._commits:
            return revision
        if not revision or revision.startswith("-") or "\0" in revision:
            return None
        return self.branch(revision) or self._line("rev-parse", "--verify", "-q", f"{revision}^{{commit}}")

    def merge_base(self, one: str, other: str) -> str | None:
        return self._line("merge-base", one, other)

    def fetch(self, source: "Repository", sha: str) -> None:
        self.changed = True
        self._git("fetch", "-q", "--no-tags", str(source.path), sha)

    def receive(self, pack: bytes) -> None:
        """Keep a push's objects, and move no ref."""
        self.changed = True
        if pack:
            self._line("unpack-objects", "-q", "--strict", stdin=pack)

    def load(self, pack: IO[bytes], refs: Mapping[str, str]) -> None:
        """Take in a whole history, of any size, and point these refs at it."""
        self.changed = True
        command = ["git", f"--git-dir={self.path}", "index-pack", "--stdin"]
        subprocess.run(command, stdin=pack, env=GIT_ENVIRONMENT, capture_output=True, check=True)
        updates = "".join(f"update {ref} {sha}\n" for ref, sha in refs.items())
        self._git("update-ref", "--stdin", stdin=os.fsencode(updates))

    def new_commits(self, sha: str) -> list[Commit]:
        """Return the commits in the history of `sha` that no ref leads to yet."""
        return [self.commit(each) for each in (self._line("rev-list", sha, "--not", "--all") or "").split()]

    def commit(self, sha: str) -> Commit:
        if sha not in self._commits:
            self.log(sha, limit=1)
        return self._commits[sha]

    def log(self, revisions: str, *, path: str | None = None, limit: int = -1) -> list[Commit]:
        layout = "--format=%H%n%P%n%an%n%ae%n%cn%n%ce%n%cI%n%B"
        output = self._git("log", "-z", layout, f"-n{limit}", revisions, "--", *([path] if path else []))
        commits = []
        for record in output.decode(errors="replace").split("\0")[:-1]:
            sha, parents, *rest = record.split("\n", 7)
            commits.append(Commit(sha, parents.split(), *rest))
        self._commits.update({commit.sha: commit for commit in commits})
        return commits

    def read(self, sha: str, path: str) -> bytes | None:
        return self.blob(f"{sha}:{path}")

    def blob(self, name: str) -> bytes | None:
        try:
            return self._git("cat-file", "blob", "--end-of-options", name)
        except (subprocess.CalledProcessError, ValueError):
            return None

    def tree(self, sha: str, *, folders: bool = False) -> dict[str, Entry]:
        output = self._git("ls-tree", "-rzt" if folders else "-rz", sha).decode(errors="replace")
        rows = (row.split("\t", 1) for row in output.split("\0")[:-1])
        return {path: Entry(facts.split()[0], facts.split()[2]) for facts, path in rows}

    def diff(self, base: str | None, head: str) -> list[Json]:
        """Return the changed files between two commits. Both are hashes, so the result is cached."""
        if (base, head) not in self._diffs:
            self._diffs[base, head] = self._diff(base, head)
        return [dict(file) for file in self._diffs[base, head]]

    def _diff(self, base: str | None, head: str) -> list[Json]:
        span = [base, head] if base else ["--root", "--no-commit-id", head]
        fields = iter(
            self._git("diff-tree", "-r", "-z", "-M", *span).decode(errors="replace").split("\0")[:-1]
        )
        whole = self._git("diff-tree", "-r", "-p", "-M", *span).decode(errors="replace")
        patches = iter(re.split(r"^diff --git ", whole, flags=re.MULTILINE)[1:])
        diffs = []
        for facts in fields:
            old_mode, new_mode, _, _, status = facts[1:].split()
            old_path = next(fields)
            new_path = next(fields) if status.startswith("R") else old_path
            # git shows a change of type as a removal and an addition.
            patch = next(patches) + (f"diff --git {next(patches)}" if status == "T" else "")
            _, marker, hunks = patch.partition("\n@@")
            too_large = len(hunks.encode()) >= _MAX_PATCH_BYTES
            diffs.append(
                {
                    "old_path": old_path,
                    "new_path": new_path,
                    "a_mode": old_mode.lstrip("0") or "0",
                    "b_mode": new_mode.lstrip("0") or "0",
                    "new_file": status == "A",
                    "renamed_file": status.startswith("R"),
                    "deleted_file": status == "D",
                    "diff": "" if too_large else marker[1:] + hunks,
                    "collapsed": False,
                    "too_large": too_large,
                }
            )
        return diffs

    def write(
        self,
        branch: str,
        parent: str | None,
        files: Mapping[str, Entry],
        *,
        message: str,
        author: tuple[str, str],
        committer: tuple[str, str],
        when: float,
    ) -> str:
        """Point `branch` at a new commit whose whole tree is `files`."""
        stream = [
            f"commit refs/heads/{branch}\nmark :1\n".encode(),
            _signature("author", author, when),
            _signature("committer", committer, when),
            _data(message.encode()),
            f"from {parent}\n".encode() if parent else b"",
            b"deleteall\n",
        ]
        for path, entry in files.items():
            quoted = "".join(f"\\{byte:03o}" for byte in path.encode())
            stream.append(f'M {entry.mode} {entry.sha or "inline"} "{quoted}"\n'.encode())
            stream.append(b"" if entry.sha else _data(entry.content or b""))
        stream.append(b"\nget-mark :1\n")
        self.changed = True
        return self._git("fast-import", "--quiet", "--force", stdin=b"".join(stream)).decode().strip()

    def combine(
        self,
        sides: tuple[str, str],
        parents: list[str],
        *,
        message: str,
        person: tuple[str, str],
        when: float,
    ) -> str | None:
        """Write a commit, on no branch, whose tree merges two commits. Return `None` if they conflict."""
        self.changed = True
        tree = self._line("merge-tree", "--write-tree", *sides)
        if tree is None:
            return None
        head = f"tree {tree}\n" + "".join(f"parent {parent}\n" for parent in parents)
        people = _signature("author", person, when) + _signature("committer", person, when)
        content = head.encode() + people + f"\n{message}\n".encode()
        return self._git("hash-object", "-w", "-t", "commit", "--stdin", stdin=content).decode().strip()

    def _line(self, *arguments: str, stdin: bytes = b"") -> str | None:
        try:
            return self._git(*arguments, stdin=stdin).decode().strip()
        except subprocess.CalledProcessError:
            return None

    def _git(self, *arguments: str, stdin: bytes = b"") -> bytes:
        command = ["git", f"--git-dir={self.path}", *arguments]
        return subprocess.run(
            command, input=stdin, env=GIT_ENVIRONMENT, capture_output=True, check=True
        ).stdout


def _signature(role: str, person: tuple[str, str], when: float) -> bytes:
    name, email = (re.sub(r"[<>\n\0]", "", part) for part in person)
    return f"{role} {name} <{email}> {int(when)} +0000\n".encode()


def _data(content: bytes) -> bytes:
    return b"data %d\n%s\n" % (len(content), content)
