"""Makes a verified change again on another commit, if that has left the change's files alone.

It merges three trees by their hashes. Two come from the job's verified packs. The third comes from GitLab,
which is asked only for the folders that both sides have changed.
"""

import stat
import zlib
from dataclasses import replace
from itertools import islice

from dulwich.objects import ObjectID, Tree, parse_tree
from dulwich.pack import pack_object_header

from bellpull.changes.contents import GitTree
from bellpull.changes.packs import Pack, PackedObject
from bellpull.changes.trees import Entry, shown
from bellpull.clients.gitlab.api import GitLab

MAX_FOLDERS = 40
MAX_ENTRIES = 3_000
MAX_NEW_NAMES = 30

Listing = dict[bytes, Entry]


class CannotReplay(Exception):
    """`clashes` are the paths that both sides have changed. With none, the commit could not be read."""

    def __init__(self, clashes: list[str]) -> None:
        self.clashes = clashes


def replayed(gitlab: GitLab, project_id: int, change: GitTree, head: str) -> GitTree:
    """Return the change with `head` as its parent. It must be no merge."""
    merge = _TreeMerge(gitlab, project_id, change, head)
    tree = merge.top()
    if merge.clashes:
        raise CannotReplay(merge.clashes)
    return replace(
        change,
        parents=[head],
        merge_base=head,
        tree=tree.decode(),
        pack=change.pack | merge.made,
        difference=replace(change.difference, objects=change.difference.objects | merge.made.keys()),
    )


class _TreeMerge:
    def __init__(self, gitlab: GitLab, project_id: int, change: GitTree, head: str) -> None:
        self._gitlab, self._project_id, self._change, self._head = gitlab, project_id, change, head
        self._folders_left, self._entries_left = MAX_FOLDERS, MAX_ENTRIES
        self.clashes: list[str] = []
        self.made: Pack = {}

    def top(self) -> bytes:
        commit = self._content(self._change.parents[0].encode())
        base = self._packed(Entry(stat.S_IFDIR, commit.split(maxsplit=2)[1]))
        ours = self._packed(Entry(stat.S_IFDIR, self._change.tree.encode()))
        theirs = self._listed(b"")
        self._check_names({name: entry for name, entry in theirs.items() if name not in base})
        return self._keep(self._merge(b"", base, ours, theirs))

    def _merge(self, prefix: bytes, base: Listing, ours: Listing, theirs: Listing) -> Listing:
        merged = {
            name: self._entry(prefix + name, base.get(name), ours.get(name), theirs.get(name))
            for name in sorted({*base, *ours, *theirs})
        }
        return {name: entry for name, entry in merged.items() if entry}

    def _entry(
        self, path: bytes, base: Entry | None, ours: Entry | None, theirs: Entry | None
    ) -> Entry | None:
        if ours == base:
            return theirs
        if theirs == base:
            return ours
        if any(side.mode != stat.S_IFDIR for side in (base, ours, theirs) if side):
            self.clashes.append(shown(path))
            return None
        listed = self._listed(path) if theirs else {}
        if theirs and _tree(listed).id != theirs.sha:
            raise CannotReplay([])  # GitLab alters a name that is not UTF-8.
        merged = self._merge(path + b"/", self._packed(base), self._packed(ours), listed)
        return Entry(stat.S_IFDIR, self._keep(merged)) if merged else None

    def _check_names(self, new: Listing) -> None:
        """Check that GitLab has altered no new name in the top folder, whose hash it does not give."""
        if len(new) > MAX_NEW_NAMES:
            raise CannotReplay([])
        for name, entry in new.items():
            is_folder = entry.mode == stat.S_IFDIR
            if not self._gitlab.has_path(self._project_id, shown(name), self._head, is_folder=is_folder):
                raise CannotReplay([])

    def _listed(self, path: bytes) -> Listing:
        self._folders_left -= 1
        if self._folders_left < 0:
            raise CannotReplay([])
        found = self._gitlab.folder(self._project_id, shown(path), self._head)
        rows = list(islice(found, self._entries_left + 1))
        self._entries_left -= len(rows)
        listing = {row.name.encode(): Entry(int(row.mode, 8), row.id.encode()) for row in rows}
        # An empty listing is a failed look-up, and taking it for true would delete the folder.
        if self._entries_left < 0 or not rows or len(listing) < len(rows):
            raise CannotReplay([])
        return listing

    def _packed(self, folder: Entry | None) -> Listing:
        rows = parse_tree(self._content(folder.sha), 20) if folder else ()
        return {name: Entry(mode, sha) for name, mode, sha in rows}

    def _content(self, sha: bytes) -> bytes:
        return (self._change.pack.get(sha) or self._change.known[sha]).content()

    def _keep(self, listing: Listing) -> bytes:
        tree = _tree(listing)
        content = tree.as_raw_string()
        header = bytes(pack_object_header(tree.type_num, None, len(content), tree.object_format))
        entry = memoryview(header + zlib.compress(content))
        self.made[tree.id] = PackedObject("tree", len(content), entry, len(header), content)
        return tree.id


def _tree(listing: Listing) -> Tree:
    tree = Tree()
    for name, entry in listing.items():
        tree.add(name, entry.mode, ObjectID(entry.sha))
    return tree
