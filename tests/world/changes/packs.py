"""A change as a job hands it in, made with dulwich from the stand-in's repository and no checkout."""

import base64
import hashlib
import io
import stat
import zlib

from dulwich.object_format import DEFAULT_OBJECT_FORMAT
from dulwich.object_store import DiskObjectStore, MemoryObjectStore, OverlayObjectStore
from dulwich.objects import Blob, Tree
from dulwich.pack import write_pack_objects


def pack_of(objects):
    written = io.BytesIO()
    write_pack_objects(
        written.write,
        list({each.id: each for each in objects}.values()),
        DEFAULT_OBJECT_FORMAT,
        deltify=False,
    )
    return written.getvalue()


def encoded(data):
    return base64.b64encode(data).decode()


class Editor:
    """Changes trees. It collects the objects that it makes, and the old trees that it reads."""

    def __init__(self, repository_path):
        self._memory = MemoryObjectStore()
        self._disk = DiskObjectStore(str(repository_path / "objects"))
        self.store = OverlayObjectStore([self._memory, self._disk], self._memory)
        self.new, self.known = [], []

    def close(self):
        self._disk.close()

    def add(self, made):
        self._memory.add_object(made)
        self.new.append(made)
        return made.id

    def edit(self, tree_id, changes):
        """`changes` maps a path to a mode and content, or to `None` to delete it."""
        tree, below = Tree(), {}
        if tree_id:
            self.known.append(self.store[tree_id])
            tree = self.store[tree_id].copy()
        for path, change in changes.items():
            name, _, rest = path.partition(b"/")
            if rest:
                below.setdefault(name, {})[rest] = change
            elif change is None:
                del tree[name]
            else:
                tree[name] = change[0], self.add(Blob.from_string(change[1]))
        for name, inner in below.items():
            old = tree[name][1] if name in tree and tree[name][0] == stat.S_IFDIR else None
            tree[name] = stat.S_IFDIR, self.edit(old, inner)
            if not len(self.store[tree[name][1]]):
                del tree[name]
        return self.add(tree)


def change_of(repository_path, base, files):
    """The pack of new objects, and the `git` field. `files` are as a job of format 1 lists them."""
    changes = {}
    for file in files:
        if file["action"] == "move":
            changes[file["previous_path"].encode()] = None
        entry = 0o100755 if file.get("executable") else 0o100644, file.get("content")
        changes[file["path"].encode()] = None if file["action"] == "delete" else entry
    editor = Editor(repository_path)
    try:
        commit = editor.store[base.encode()]
        tree = editor.edit(commit.tree, changes)
        known = pack_of([commit, *editor.known])
        return pack_of(editor.new), {"tree": tree.decode(), "base": base, "known": encoded(known)}
    finally:
        editor.close()


def entry(kind, size, data):
    header, rest = [kind << 4 | size & 0b1111], size >> 4
    while rest:
        header[-1] |= 0x80
        header.append(rest & 0x7F)
        rest >>= 7
    return bytes(header) + data


def sealed(body):
    return body + hashlib.sha1(body).digest()


def raw_pack(*entries, count=None):
    return sealed(
        b"PACK\0\0\0\2" + (len(entries) if count is None else count).to_bytes(4) + b"".join(entries)
    )


def blob(content, kind=3):
    return entry(kind, len(content), zlib.compress(content, 1))
