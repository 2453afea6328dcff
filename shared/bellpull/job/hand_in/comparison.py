"""Compares a tree with its parents by the gateway's rule, and finds the objects that must be sent."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from bellpull.job.hand_in.history import Parents
from bellpull.job.hand_in.private_git import ABSENT, FOLDER, SUBMODULE, GitEntry, PrivateGit

EMPTY_TREE = "4b825dc642cb6eb9a060e54bf8d69288fbee4904"


class Versions(NamedTuple):
    """What each tree has at one path. Without a merge, the last three are the same."""

    new: GitEntry
    base: GitEntry
    merged: GitEntry
    merge_base: GitEntry

    @property
    def old(self) -> tuple[GitEntry, ...]:
        return self[1:]

    @property
    def untouched(self) -> GitEntry:
        """What the path would hold if the agent had left it alone."""
        return self.merged if self.base == self.merge_base else self.base


class Comparison:
    def __init__(self, git: PrivateGit, tree: str, parents: Parents) -> None:
        self.tree, self.parents = tree, parents
        self.base = parents.base or EMPTY_TREE
        commits = (self.base, parents.merged or self.base, parents.merge_base or self.base)
        from_base = from_merged = git.compare(self.base, tree)
        on_target = {}
        if parents.merged:
            from_merged, on_target = git.compare(commits[1], tree), git.compare(commits[2], commits[1])
        roots = git.line("rev-parse", *(f"{commit}^{{tree}}" for commit in commits)).split()
        folders = [Versions(*(GitEntry(FOLDER, sha) for sha in (tree, *roots)))]
        self.files: dict[bytes, Versions] = {}
        for key, (merged, new) in from_merged.items():
            if key not in from_base and key not in on_target:
                continue
            versions = Versions(new, from_base.get(key, [new])[0], merged, on_target.get(key, [merged])[0])
            path, is_folder = key
            if is_folder:
                folders.append(versions)
            else:
                self.files[path] = versions
        self.known = {*commits, *(old.sha for each in folders for old in each.old)} - {ABSENT.sha}
        self.new_trees = {each.new.sha for each in folders} - self.known - {ABSENT.sha}
        old_files = {old.sha for each in self.files.values() for old in each.old}
        self.new_files = {
            path: each.new.sha
            for path, each in self.files.items()
            if each.new.mode not in (ABSENT.mode, SUBMODULE) and each.new.sha not in old_files
        }
        """The hashes of the files that must be sent, since no changed path had their content before."""

    @property
    def is_change(self) -> bool:
        return bool(self.files or self.parents.merged)

    @property
    def removed(self) -> dict[bytes, GitEntry]:
        return {path: each.base for path, each in self.files.items() if each.new == ABSENT}

    def count(self) -> int:
        """Return the number of changed files. A file that has only moved counts once."""
        removed = Counter(entry.sha for entry in self.removed.values())
        added = Counter(each.new.sha for each in self.files.values() if each.base == ABSENT != each.new)
        return len(self.files) - sum((removed & added).values())
