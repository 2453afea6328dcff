"""The files that set-up has changed in the checkout. They are handed in only if the agent edits them."""

from __future__ import annotations

from dataclasses import dataclass, field

from bellpull.brief.job_notes import setup_files_note
from bellpull.job.hand_in.comparison import EMPTY_TREE, Comparison
from bellpull.job.hand_in.history import AsCloned
from bellpull.job.hand_in.private_git import GitEntry, PrivateGit
from bellpull.job.hand_in.snapshot import Snapshot
from bellpull.job_protocol import WhyLeftOut


@dataclass
class SetupFiles:
    entries: dict[bytes, GitEntry] = field(default_factory=dict)
    left_out: dict[bytes, WhyLeftOut] = field(default_factory=dict)

    @classmethod
    def found(cls, git: PrivateGit, cloned: AsCloned) -> SetupFiles:
        snapshot = Snapshot(git, cloned)
        changed = git.changed_files(cloned.head or EMPTY_TREE, snapshot.of_files(None, set()))
        return cls({path: new for path, (_, new) in changed.items()}, snapshot.left_out)

    def notes(self) -> list[str]:
        names = sorted({b"".join(path.partition(b"/")[:2]).decode(errors="replace") for path in self.entries})
        return [setup_files_note(names)] if names else []

    def undone_in(self, git: PrivateGit, change: Comparison) -> Comparison:
        """Return the change without the files that are still as set-up left them.

        The index of `git` must hold the change's tree.
        """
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
