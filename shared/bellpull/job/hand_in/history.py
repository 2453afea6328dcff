"""Where the agent's work stands in the project's history: what it starts from, and what it has merged."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from bellpull.job.clone.checkout import Checkout
from bellpull.job.hand_in.private_git import PrivateGit, line_separated, regular_content
from bellpull.job.hand_in.tool_caches import hide_tool_caches

LEFT_DETACHED = re.compile(rb"\tcheckout: moving from ([0-9a-f]{40}) to ")
COMBINED = re.compile(rb"\t(merge|rebase|pull|cherry-pick|commit \((merge|cherry-pick)\))")
COMBINING_FILES = ("MERGE_HEAD", "AUTO_MERGE", "CHERRY_PICK_HEAD", "REVERT_HEAD")


class AsCloned:
    """A record of the checkout, made before the agent can touch it."""

    def __init__(self, checkout: Checkout, target: str | None, scratch: Path) -> None:
        git = PrivateGit(checkout.path, scratch)
        git.borrow(checkout.path / ".git")
        self.files, self.index, self.mirror = git.files, checkout.cloned_index, checkout.mirror
        self.head, self.branch, self.target = checkout.head_sha or "", checkout.branch, target
        self.branches = git.refs("refs/remotes/origin/")
        self.tips = {self.head, *self.branches.values(), *git.refs("refs/tags/").values()} - {""}
        hide_tool_caches(checkout.path / ".git", git.run("ls-files", "-z"))


@dataclass(frozen=True)
class Parents:
    """The commits that a change builds on, as in the gateway's `GitChange`.

    In an empty repository, `base` is empty.
    """

    base: str
    base_branch: str | None = None
    merged: str | None = None
    merge_base: str | None = None


@dataclass(frozen=True)
class Work:
    """A commit that the agent had checked out, on `branch` if that is not empty."""

    head: str
    branch: str
    merging: list[str] = field(default_factory=list)
    stash: str = ""
    """The commit of a stash that was made there."""
    name: str = ""
    """The name of the branch, commit or stash, if the agent no longer has it checked out."""


class AgentHistory:
    """Reads the history of the agent's repository, through a `git` that has borrowed it."""

    def __init__(self, git: PrivateGit, cloned: AsCloned) -> None:
        self._git, self._cloned = git, cloned
        self._git_folder = cloned.files / ".git"

    def checked_out(self) -> Work:
        head = self._git.line("rev-parse", "--quiet", "--verify", "HEAD^{commit}")
        rebasing = os.fsdecode(regular_content(self._git_folder / "rebase-merge" / "head-name"))
        branch = self._git.line("symbolic-ref", "--quiet", "HEAD") or rebasing.strip()
        merging = re.findall(rb"[0-9a-f]{40}", regular_content(self._git_folder / "MERGE_HEAD"))
        return Work(head, branch.removeprefix("refs/heads/"), [sha.decode() for sha in merging])

    def is_of_the_clone(self) -> bool:
        """Whether the repository is still the clone. The agent may have deleted `.git` and made another."""
        return bool(self._git.sizes([self._cloned.head])) if self._cloned.head else True

    def is_only_looking(self, work: Work) -> bool:
        """Whether the agent has left the run's branch for a commit that the project already has."""
        is_elsewhere = bool(work.head) and work.branch != self._cloned.branch
        return is_elsewhere and not work.merging and self.fork_point(work) == work.head

    def has_combined(self) -> bool:
        """Whether the agent has run a git command that can end in a conflict."""
        is_under_way = any((self._git_folder / name).exists() for name in COMBINING_FILES)
        return is_under_way or bool(COMBINED.search(regular_content(self._git_folder / "logs" / "HEAD")))

    def is_midway(self) -> bool:
        """Whether a rebase has stopped with commits still to apply, which the files therefore lack."""
        to_do = regular_content(self._git_folder / "rebase-merge" / "git-rebase-todo")
        return bool(re.search(rb"(?m)^\w", to_do)) or (self._git_folder / "rebase-apply").exists()

    def left_behind(self, work: Work) -> list[Work]:
        """Branches, detached commits and stashes of the agent's that are no part of `work`."""
        heads = {sha: name for name, sha in self._git.refs("refs/heads/").items()}
        visited = LEFT_DETACHED.findall(regular_content(self._git_folder / "logs" / "HEAD"))
        tips = self._git.sizes([*heads, *(sha.decode() for sha in visited)])
        rows = self._own_commits([*tips, *(f"^{sha}" for sha in (work.head, *work.merging) if sha)])
        ends = {row[0] for row in rows} - {parent for row in rows for parent in row[1:]}
        found = [Work(sha, heads.get(sha, ""), name=heads.get(sha, sha)) for sha in sorted(ends)]
        if self._git.line("rev-parse", "--quiet", "--verify", "refs/stash"):
            stashes = self._git.line("log", "--walk-reflogs", "--format=%H %P", "refs/stash")
            for number, row in enumerate(stashes.splitlines()):
                stash, head = row.split()[:2]
                branch = work.branch if head == work.head else heads.get(head, "")
                found.append(Work(head, branch, stash=stash, name=f"stash@{{{number}}}"))
        return found

    def fork_point(self, work: Work) -> str:
        """The project's commit on which the agent's own were made. Empty if there is none."""
        rows = self._own_commits([work.head], "--first-parent") if work.head else []
        if not rows:
            return work.head
        return rows[-1][1] if len(rows[-1]) > 1 else ""

    def parents(self, work: Work) -> Parents:
        cloned = self._cloned
        if not (cloned.head and work.head):
            return Parents(cloned.head)
        if work.branch != cloned.branch:
            fork = self.fork_point(work)
            branch = self._branch_gone_to(work, fork) if fork else None
            if branch:
                return Parents(fork, branch)
        target = cloned.branches.get(cloned.target or "")
        merged = target and self._git.line("merge-base", target, work.head, *work.merging)
        merge_base = merged and self._git.line("merge-base", cloned.head, merged)
        if merge_base and merge_base != merged:
            return Parents(cloned.head, None, merged, merge_base)
        return Parents(cloned.head)

    def _branch_gone_to(self, work: Work, fork: str) -> str | None:
        cloned, branches = self._cloned, self._cloned.branches
        if work.branch in branches and self._git.is_ancestor(fork, branches[work.branch]):
            return work.branch
        if fork == cloned.head:
            return None
        holding = self._git.line(
            "for-each-ref", f"--contains={fork}", "--format=%(refname:lstrip=3)", "refs/remotes/origin/"
        )
        names = [name for name in holding.split("\n") if name in branches]
        # A branch that ends at the commit is the one that the agent meant. Failing that, the run's own.
        names.sort(key=lambda name: (branches[name] != fork, name != cloned.branch, name != cloned.target))
        return names[0] if names else None

    def messages(self, work: Work) -> list[str]:
        """Return the messages of the agent's own commits, oldest first.

        Other people's commits that a rebase has copied are left out.
        """
        if not work.head:
            return []
        own = [row[0] for row in self._own_commits([work.head], "--reverse")]
        if not own:
            return []
        copied = set(self._authorship([self._cloned.head, f"^{work.head}"])) if self._cloned.head else set()
        written = self._authorship(own, "--no-walk=unsorted")
        texts = (each.partition(b"\n")[2] for each in written if each not in copied)
        return [text.decode(errors="replace").strip() for text in texts]

    def _authorship(self, revisions: list[str], *options: str) -> list[bytes]:
        shape = "--format=%at %ae%n%B"
        return self._git.fields("log", "-z", shape, *options, "--stdin", stdin=line_separated(revisions))

    def _own_commits(self, revisions: list[str], *options: str) -> list[list[str]]:
        """Each commit that the clone did not have, followed by its parents."""
        stdin = line_separated([*revisions, *(f"^{sha}" for sha in self._cloned.tips)])
        listing = self._git.line("rev-list", "--parents", "--topo-order", *options, "--stdin", stdin=stdin)
        return [row.split() for row in listing.splitlines()]
