"""Finds the agent's work in submodules and worktrees.

Of that work, only a submodule's move to an already published commit can be handed in.
"""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from bellpull.job.hand_in.private_git import SUBMODULE, PrivateGit, regular_content
from bellpull.job.hand_in.tool_caches import ToolCaches


def git_folder_of(files: Path) -> Path:
    pointer = regular_content(files / ".git").removeprefix(b"gitdir: ").rstrip(b"\n")
    return files / os.fsdecode(pointer or b".git")


def is_worktree(files: Path) -> bool:
    return (git_folder_of(files) / "commondir").exists()


def edited_worktrees(outer: PrivateGit) -> Iterator[bytes]:
    """The worktrees that hold uncommitted work, in the checkout or beside it."""
    common = outer.files / ".git"
    for own in sorted(common.glob("worktrees/*")):
        pointer = regular_content(own / "gitdir").rstrip(b"\n")
        files = (own / os.fsdecode(pointer)).parent
        if not pointer or not files.is_dir():
            continue
        try:
            git = PrivateGit(files, outer.folder, outer.deadline)
            git.borrow(common)
            git.borrow(own, has_objects=False)
            is_edited = bool(uncommitted(git, ToolCaches(git.files, git.entries())))
        except (subprocess.CalledProcessError, OSError):
            is_edited = True
        if is_edited:
            yield os.fsencode(os.path.relpath(files.resolve(), outer.files))


def uncommitted(git: PrivateGit, caches: ToolCaches) -> list[bytes]:
    rows = git.fields("status", "--porcelain", "-z", "-uall", "--no-renames", "--ignore-submodules=all")
    return [row[3:] for row in rows if not (row.startswith(b"??") and caches.has_file(row[3:]))]


def submodule_state(outer: PrivateGit, path: bytes, cloned: str, staged: str) -> tuple[str, list[bytes]]:
    """Return the commit to record for a submodule, and its changed paths, which cannot be handed in."""
    files = outer.files / os.fsdecode(path)
    if not any(files.iterdir()):
        return staged, []
    git = PrivateGit(files, outer.folder, outer.deadline)
    try:
        commit, edited = read_submodule(git, cloned, staged)
    except (subprocess.CalledProcessError, OSError):
        return cloned, [path]
    return commit, [(path + b"/" + name).rstrip(b"/") for name in edited]


def read_submodule(git: PrivateGit, cloned: str, staged: str) -> tuple[str, list[bytes]]:
    git.borrow(git_folder_of(git.files))
    head = git.line("rev-parse", "--quiet", "--verify", "HEAD")
    entries = git.entries()
    edited = uncommitted(git, ToolCaches(git.files, entries))
    for path, entry in entries.items():
        if entry.mode == SUBMODULE and (git.files / os.fsdecode(path)).is_dir():
            commit, inner = submodule_state(git, path, entry.sha, entry.sha)
            edited += inner if commit == entry.sha else [path, *inner]
    # A merge or a switch moves the staged commit, and leaves the submodule's files as they were cloned.
    commit = staged if head in ("", cloned) else head
    if commit != head or commit == cloned:
        return commit, edited
    published = ["--remotes", *git.sizes([cloned])]
    if not git.line("rev-list", "-1", commit, "--not", *published):
        return commit, edited
    committed = git.fields("log", "-z", "--format=", "--name-only", commit, "--not", *published)
    return cloned, [*edited, *(committed or [b""])]
