"""A started job that builds git trees by hand, and hands them in."""

import subprocess

from tests.world.changes.packs import Editor, encoded, pack_of

FILE, LINK, FOLDER, SUBMODULE = 0o100644, 0o120000, 0o40000, 0o160000


class Work:
    """A started job, with the trees that it makes."""

    def __init__(self, world, **where):
        self.world, self.thread = world, world.ask(**where)
        self.job = world.job()
        self.job.start()
        self.editor = Editor(self.job.repository_path())
        self.base = self.editor.store[self.job.head_sha.encode()]

    def git(self, *arguments):
        command = ["git", f"--git-dir={self.job.repository_path()}", *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    def edit(self, changes, start=None):
        return self.editor.edit(start or self.base.tree, changes)

    def with_entry(self, name, mode, sha):
        top = self.editor.store[self.base.tree].copy()
        top.add(name, mode, sha)
        return self.editor.add(top)

    def hand_in(self, tree, *, pack=None, **fields):
        """Returns the answer. All that the repository has is sent as known, which proves nothing."""
        store = Editor(self.job.repository_path()).store
        known = pack_of(store[sha] for sha in store if store[sha].type_name != b"blob")
        git = {"tree": tree.decode(), "base": self.job.head_sha, "known": encoded(known)} | fields
        assert self.job.call("objects", {"pack": encoded(pack or pack_of(self.editor.new))})[0] == 200
        assert self.job.call("changes", {"git": git, "paths": ["a"]})[0] == 200
        self.job.finish()
        self.world.pump()
        return self.thread.posts()[-1]

    def is_refused(self, tree, words, **fields):
        before = self.git("for-each-ref")
        answer = self.hand_in(tree, **fields)
        assert answer.startswith("The answer.") and self.git("for-each-ref") == before
        return "not committed" in answer and words in answer
