"""The files that set-up has changed in the checkout. They are handed in only if the agent edits them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from bellpull.brief.job_notes import setup_files_note
from bellpull.job.hand_in.checkout_state import CheckoutState
from bellpull.job.hand_in.comparison import EMPTY_TREE, Comparison
from bellpull.job.hand_in.history import AsCloned
from bellpull.job.hand_in.private_git import ABSENT, SUBMODULE, GitEntry, PrivateGit
from bellpull.job.hand_in.snapshot import Snapshot
from bellpull.job_protocol import WhyLeftOut


@dataclass
class SetupFiles:
    entries: dict[bytes, GitEntry] = field(default_factory=dict)
    left_out: dict[bytes, WhyLeftOut] = field(default_factory=dict)
    agents_versions: dict[bytes, GitEntry] = field(default_factory=dict)
    """Those of `entries` that the agent had changed before it called set-up, as they were then."""
    objects: list[Path] = field(default_factory=list)
    """The folders that hold those versions."""
    doubtful: set[bytes] = field(default_factory=set)
    """Those of `entries` in which the change may be the agent's, or may follow from its edits."""
    _undone: set[bytes] = field(default_factory=set)

    @classmethod
    def found(cls, git: PrivateGit, cloned: AsCloned) -> SetupFiles:
        snapshot = Snapshot(git, cloned)
        changed = git.changed_files(cloned.head or EMPTY_TREE, snapshot.of_files(None, set()))
        return cls({path: new for path, (_, new) in changed.items()}, snapshot.left_out)

    def add(self, before: CheckoutState, after: CheckoutState, agents: set[bytes]) -> None:
        """Add what changed during a try of set-up on demand, except the `agents` files."""
        self.objects.append(Path(before.objects))
        for path, (old, new) in after.changed.items():
            if path in agents:
                self.give_to_agent(path)
                continue
            if self.entries.get(path) != old:  # Or else an earlier try left it so.
                self.agents_versions.pop(path, None)
                if path in before.changed:
                    self.agents_versions[path] = old
            self.entries[path] = new
        self.left_out.update(after.left_out.items() - before.left_out.items())

    def doubt(self, before: CheckoutState, after: CheckoutState, unattended: set[bytes]) -> None:
        """Note which files of a try the thread should hear of. Call it before `add`.

        `unattended` are those that changed while no call waited. The files that set-up makes are too many.
        """
        edited = {path for path, (_, new) in before.changed.items() if self.entries.get(path) != new}
        for path, (old, _) in after.changed.items():
            cloned, _ = before.changed.get(path, (old, old))
            if (edited or path in unattended) and (cloned != ABSENT or path in edited):
                self.doubtful.add(path)

    def give_to_agent(self, path: bytes) -> bool:
        """Count a file among the agent's changes as it stands, and say whether it was set-up's."""
        self.agents_versions.pop(path, None)
        return self.entries.pop(path, None) is not None

    def notes(self) -> list[str]:
        names = sorted({b"".join(path.partition(b"/")[:2]).decode(errors="replace") for path in self.entries})
        return [setup_files_note(names)] if names else []

    def undone_in(self, git: PrivateGit, change: Comparison) -> Comparison:
        """Return the change without set-up's part in the files that are still as it left them.

        The index of `git` must hold the change's tree.
        """
        undone = {
            path: each.untouched for path, each in change.files.items() if self.entries.get(path) == each.new
        }
        undone.update(self._agents_versions_in(git))
        if not undone:
            return change
        self._undone.update(undone)
        git.set_entries(undone)
        return Comparison(git, git.line("write-tree"), change.parents)

    def _agents_versions_in(self, git: PrivateGit) -> dict[bytes, GitEntry]:
        if not self.agents_versions:
            return {}
        for folder in self.objects:
            git.read_objects_of(folder)
        now, stored = git.entries(), git.sizes(each.sha for each in self.agents_versions.values())
        # If the agent has deleted the earlier version, the file goes as it is.
        return {
            path: old if old.sha in stored or old.mode in (ABSENT.mode, SUBMODULE) else self.entries[path]
            for path, old in self.agents_versions.items()
            if now.get(path, ABSENT) == self.entries[path]
        }

    def correct(self, left_out: dict[bytes, WhyLeftOut]) -> None:
        """Take set-up's own files off the thread's list, and add the doubtful ones that were undone."""
        for path, _ in self.left_out.items() & left_out.items():
            del left_out[path]
        left_out.update(dict.fromkeys(self.doubtful & self._undone, "setup"))
