"""What set-up has left in the checkout. It is no change for as long as the agent leaves it alone."""

from __future__ import annotations

from dataclasses import dataclass, field

from bellpull.job.hand_in.comparison import EMPTY_TREE, Comparison
from bellpull.job.hand_in.history import AsCloned
from bellpull.job.hand_in.private_git import GitEntry, PrivateGit
from bellpull.job.hand_in.snapshot import Snapshot
from bellpull.job.text import json_bytes
from bellpull.job_protocol import WhyLeftOut

NAMED_LEFTOVERS = 10


@dataclass
class Leftovers:
    entries: dict[bytes, GitEntry] = field(default_factory=dict)
    left_out: dict[bytes, WhyLeftOut] = field(default_factory=dict)

    @classmethod
    def found(cls, git: PrivateGit, cloned: AsCloned) -> Leftovers:
        snapshot = Snapshot(git, cloned)
        changed = git.changed_files(cloned.head or EMPTY_TREE, snapshot.of_files(None, set()))
        return cls({path: new for path, (_, new) in changed.items()}, snapshot.left_out)

    def notes(self) -> list[str]:
        names = sorted({b"".join(path.partition(b"/")[:2]).decode(errors="replace") for path in self.entries})
        if not names:
            return []
        more = " and more" if names[NAMED_LEFTOVERS:] else ""
        return [
            f"Set-up has changed files in {json_bytes(names[:NAMED_LEFTOVERS]).decode()}{more}. You need not "
            "undo that: such a file is handed in only if you change it further."
        ]

    def undone_in(self, git: PrivateGit, change: Comparison) -> Comparison:
        """The index of `git` holds the change's tree."""
        undone = {
            path: each.untouched for path, each in change.files.items() if self.entries.get(path) == each.new
        }
        if not undone:
            return change
        git.set_entries(undone)
        return Comparison(git, git.line("write-tree"), change.parents)

    def drop_from(self, left_out: dict[bytes, WhyLeftOut]) -> None:
        for path, _ in self.left_out.items() & left_out.items():
            del left_out[path]
