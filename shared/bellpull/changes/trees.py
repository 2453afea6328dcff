"""What a job's tree changes, worked out from hashes alone: with no clone, and no trust in the job."""

import re
import stat
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from dulwich.errors import ObjectFormatException
from dulwich.objects import S_IFGITLINK, key_entry, parse_tree

from bellpull.changes.packs import BadObjects, Pack, malformed
from bellpull.job_limits import MAX_PATHS
from bellpull.markdown import code_span

_MAX_PATH_BYTES, _MAX_DEPTH = 4_096, 200
# A few small trees that name each other can stand for millions of folders.
_MAX_DIFFERING, _MAX_ENTRIES = 40_000, 1_500_000
_MODES = (0o100644, 0o100755, stat.S_IFLNK, stat.S_IFDIR, S_IFGITLINK)
# What Windows and macOS also take for `.git`, and whatever could step out of a folder.
_FORBIDDEN_NAME = re.compile(r"\.{0,2}|.*/.*|(.*\\)?(\.git|git~1)[. ]*([:\\].*)?", re.IGNORECASE | re.DOTALL)
_IGNORED_BY_MACOS = re.compile("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]")


class Entry(NamedTuple):
    mode: int
    sha: bytes


class _Sides(NamedTuple):
    """What each commit has at one path. Without a merge, the last three are the same."""

    new: Entry | None
    base: Entry | None
    merged: Entry | None
    merge_base: Entry | None

    @property
    def is_unchanged(self) -> bool:
        """Whether the entry is the target's, or is the base's while the target has not changed it."""
        return self.new == self.merged or (self.new == self.base and self.merged == self.merge_base)

    @property
    def is_overruled(self) -> bool:
        """Whether the base had changed the entry, and the new tree has the target's instead."""
        return self.new == self.merged and self.base not in (self.merged, self.merge_base)


@dataclass(frozen=True, slots=True)
class ChangedPath:
    path: bytes
    old: Entry | None
    new: Entry | None


@dataclass
class Difference:
    paths: list[ChangedPath] = field(default_factory=list)
    objects: set[bytes] = field(default_factory=set)
    """The objects of the new pack that the tree needs. Nothing else of that pack is pushed."""
    overruled_files: list[bytes] = field(default_factory=list)
    overruled_folders: list[bytes] = field(default_factory=list)
    """Path prefixes, ending in a slash. Nothing inside them is looked at."""


def difference(
    new: Pack, known: Pack, tree: bytes, base: bytes, merged: bytes, merge_base: bytes
) -> Difference:
    """Work out what `tree` changes, and which objects of the `new` pack it needs.

    `known` holds the three commits, which the caller has verified, and their trees along changed paths.
    """
    walk = _Walk(new, known)
    roots = [tree, *(walk.tree_of(commit) for commit in (base, merged, merge_base))]
    walk.compare(b"", _Sides(*(Entry(stat.S_IFDIR, root) for root in roots)))
    return walk.result()


def shown(path: bytes) -> str:
    return path.decode(errors="replace")


class _Walk:
    def __init__(self, new: Pack, known: Pack) -> None:
        self._new, self._known = new, known
        self._paths: list[ChangedPath] = []
        self._needed: dict[bytes, tuple[str, bytes]] = {}
        """The kind of each object that the tree names along the changed paths, with one of its paths."""
        self._old_trees: set[bytes] = set()
        self._overruled_files: list[bytes] = []
        self._overruled_folders: list[bytes] = []
        self._differing = self._entries = 0

    def tree_of(self, commit: bytes) -> bytes:
        found = re.match(rb"tree ([0-9a-f]{40})\n", self._content(commit, "commit", b"a starting commit"))
        if found is None:
            raise malformed("a commit names no tree")
        return found[1]

    def compare(self, path: bytes, sides: _Sides) -> None:
        files = _Sides(*(None if _is_folder(side) else side for side in sides))
        if not files.is_unchanged:
            self._paths.append(ChangedPath(path, files.base, files.new))
            if len(self._paths) > 2 * MAX_PATHS:  # Too many even if all were renames.
                raise _too_many_paths()
        if files.is_overruled:
            self._overruled_files.append(path)
        if files.new and files.new.mode != S_IFGITLINK and files.new not in sides[1:]:
            self._need(files.new.sha, "blob", path)
        folders = _Sides(*(side if _is_folder(side) else None for side in sides))
        if folders.is_overruled:
            self._overruled_folders.append(path and path + b"/")
        if not folders.is_unchanged:
            self._compare_folders(path, folders)

    def _compare_folders(self, path: bytes, folders: _Sides) -> None:
        if path.count(b"/") >= _MAX_DEPTH or len(path) > _MAX_PATH_BYTES:
            raise BadObjects("One of their paths is too long, or nested too deeply.")
        self._old_trees.update(folder.sha for folder in folders[1:] if folder)
        if folders.new:
            self._need(folders.new.sha, "tree", path)
        for name, sides in self._children(path, folders):
            child = path + b"/" + name if path else name
            if sides.new and sides.new not in sides[1:]:
                _check_entry(child, name, sides.new)
            self.compare(child, sides)

    def _children(self, path: bytes, folders: _Sides) -> list[tuple[bytes, _Sides]]:
        """Return the folder's entries that differ.

        The others are dropped, so that whole listings are not kept while subfolders are read.
        """
        listings = {folder: self._listing(folder.sha, path) if folder else {} for folder in set(folders)}
        if path and folders.new and not listings[folders.new] and folders.new not in folders[1:]:
            raise malformed("it holds an empty folder")
        four = [listings[folder] for folder in folders]
        names = sorted(set().union(*listings.values()))
        children = ((name, _Sides(*(listing.get(name) for listing in four))) for name in names)
        differing = [
            (name, sides) for name, sides in children if sides.is_overruled or not sides.is_unchanged
        ]
        self._differing += len(differing)
        if self._differing > _MAX_DIFFERING:
            raise _too_many_paths()
        return differing

    def _listing(self, sha: bytes, path: bytes) -> dict[bytes, Entry]:
        rows = _rows(self._content(sha, "tree", path or b"the top folder"))
        self._entries += len(rows)
        if self._entries > _MAX_ENTRIES:
            raise BadObjects("They touch folders that have too many files.")
        listing = {name: Entry(mode, entry_sha) for name, mode, entry_sha in rows}
        order = [key_entry((name, (mode, entry_sha))) for name, mode, entry_sha in rows]  # type: ignore[arg-type]
        if sha in self._new and (len(listing) < len(rows) or order != sorted(order)):
            raise malformed("a folder is out of order, or has a name twice")
        return listing

    def _content(self, sha: bytes, kind: str, path: bytes) -> bytes:
        found = self._new.get(sha) or self._known.get(sha)
        if found is None or found.kind != kind:
            raise _incomplete(path)
        return found.content()

    def _need(self, sha: bytes, kind: str, path: bytes) -> None:
        if self._needed.setdefault(sha, (kind, path))[0] != kind:
            raise malformed("one object is both a file and a folder")

    def result(self) -> Difference:
        """Return the difference, after checking that every needed object is accounted for.

        Each must be in the pack, or be seen in the verified commits. So a job cannot name, by its hash alone,
        something else that the server holds.
        """
        missing = {
            sha: path
            for sha, (kind, path) in self._needed.items()
            if sha not in self._old_trees and (sha not in self._new or self._new[sha].kind != kind)
        }
        for old_tree in self._old_trees if missing else ():
            for _, mode, sha in _rows(self._content(old_tree, "tree", b"")):
                if sha in missing and mode != S_IFGITLINK and self._needed[sha][0] == _kind(mode):
                    del missing[sha]
        if missing:
            raise _incomplete(min(missing.values()))
        if _count(self._paths) > MAX_PATHS:
            raise _too_many_paths()
        objects = self._needed.keys() & self._new.keys()
        return Difference(self._paths, objects, self._overruled_files, self._overruled_folders)


def _rows(content: bytes) -> list[tuple[bytes, int, bytes]]:
    try:
        return list(parse_tree(content, 20))
    except (ObjectFormatException, ValueError, OverflowError):
        raise malformed("a folder cannot be read") from None


def _kind(mode: int) -> str:
    return "tree" if mode == stat.S_IFDIR else "blob"


def _is_folder(entry: Entry | None) -> bool:
    return entry is not None and entry.mode == stat.S_IFDIR


def _check_entry(path: bytes, name: bytes, entry: Entry) -> None:
    if _FORBIDDEN_NAME.fullmatch(_IGNORED_BY_MACOS.sub("", shown(name))):
        raise BadObjects("One of their paths has `.git`, `..` or another name that git does not allow.")
    if entry.mode not in _MODES:
        raise malformed(f"a file has the mode {entry.mode:o}")
    if len(path) > _MAX_PATH_BYTES:
        raise BadObjects("One of their paths is too long, or nested too deeply.")


def _count(paths: list[ChangedPath]) -> int:
    """Count the changed paths. A file that has only moved counts once."""
    removed = Counter(each.old.sha for each in paths if each.old and not each.new)
    added = Counter(each.new.sha for each in paths if each.new and not each.old)
    return len(paths) - (removed & added).total()


def _too_many_paths() -> BadObjects:
    return BadObjects(f"They touch more than {MAX_PATHS:,} paths.")


def _incomplete(path: bytes) -> BadObjects:
    return BadObjects(f"The job's git objects are incomplete: {code_span(shown(path)[:200])} is missing.")
