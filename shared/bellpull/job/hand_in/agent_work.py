"""Which of the agent's work is the change, and what has to be left out of it."""

from __future__ import annotations

import os
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from bellpull.job.hand_in.comparison import EMPTY_TREE, Comparison
from bellpull.job.hand_in.conflicts import find_conflicts
from bellpull.job.hand_in.history import AgentHistory, AsCloned, Parents, Work
from bellpull.job.hand_in.nested_repos import edited_worktrees
from bellpull.job.hand_in.private_git import PrivateGit
from bellpull.job.hand_in.setup_files import SetupFiles
from bellpull.job.hand_in.snapshot import Snapshot, git_with_clone
from bellpull.job_protocol import ClaimReply, WhyLeftOut


@dataclass
class AgentWork:
    git: PrivateGit
    change: Comparison
    left_out: dict[bytes, WhyLeftOut]
    messages: list[str] = field(default_factory=list)
    conflicts: list[bytes] = field(default_factory=list)
    is_midway: bool = False


def find_work(cloned: AsCloned, setup_files: SetupFiles, scratch: Path, limits: ClaimReply) -> AgentWork:
    """Return the agent's change and what is left out of it.

    If the agent's repository is gone or broken, its files still count.
    """
    try:
        found = work_in_repository(cloned, setup_files, scratch, limits)
    except (subprocess.CalledProcessError, OSError):
        found = None
    if found:
        return found
    git = git_with_clone(cloned, scratch)
    snapshot = Snapshot(git, cloned)
    change = setup_files.undone_in(git, Comparison(git, snapshot.of_files(None, set()), Parents(cloned.head)))
    setup_files.correct(snapshot.left_out)
    return AgentWork(git, without_unsendable(git, change, snapshot.left_out, limits), snapshot.left_out)


def find_setup_files(cloned: AsCloned, scratch: Path) -> SetupFiles:
    return SetupFiles.found(git_with_clone(cloned, scratch), cloned)


def work_in_repository(
    cloned: AsCloned, setup_files: SetupFiles, scratch: Path, limits: ClaimReply
) -> AgentWork | None:
    theirs = PrivateGit(cloned.files, scratch)
    theirs.borrow(cloned.files / ".git")
    history = AgentHistory(theirs, cloned)
    if not history.is_of_the_clone():
        return None
    work = history.checked_out()
    if not theirs.index.exists():
        theirs.run("read-tree", work.head or cloned.head or EMPTY_TREE)
    git = git_with_clone(cloned, scratch)
    git.read_objects_of(cloned.files / ".git" / "objects")
    snapshot = Snapshot(git, cloned)
    states = theirs.fields("ls-files", "-z", "-t")
    tree = snapshot.of_files(theirs.entries(), {row[2:] for row in states if row.startswith(b"S")})
    change = Comparison(git, tree, history.parents(work))
    if history.is_only_looking(work):
        from_head = setup_files.undone_in(git, Comparison(git, tree, Parents(work.head)))
        change = Comparison(git, from_head.tree, change.parents) if from_head.is_change else from_head
    change = setup_files.undone_in(git, change)
    others = [each for each in history.left_behind(work) if not is_within(git, history, each, tree)]
    if len(others) == 1 and not change.is_change:
        work = others.pop()
        change = setup_files.undone_in(git, Comparison(git, snapshot.of_commits(work), history.parents(work)))
    left_out = snapshot.left_out
    left_out.update({os.fsencode(each.name): "stash" if each.stash else "branch" for each in others})
    left_out.update(dict.fromkeys(edited_worktrees(theirs), "worktree"))
    setup_files.correct(left_out)
    change = without_unsendable(git, change, left_out, limits)
    conflicts = find_conflicts(theirs, git, change, history.has_combined(), limits["max_expanded_bytes"])
    return AgentWork(git, change, left_out, history.messages(work), conflicts, history.is_midway())


def is_within(git: PrivateGit, history: AgentHistory, other: Work, tree: str) -> bool:
    """Whether the tree has all of that work, as it does after a cherry-pick or `git stash apply`."""
    start = other.head if other.stash else history.fork_point(other)
    ends = [(start or EMPTY_TREE, other.stash or other.head)]
    untracked = other.stash and git.line("rev-parse", "--quiet", "--verify", f"{other.stash}^3")
    if untracked:
        ends.append((EMPTY_TREE, untracked))
    return all(
        git.changed_files(old, new).keys().isdisjoint(git.changed_files(new, tree)) for old, new in ends
    )


def without_unsendable(
    git: PrivateGit, change: Comparison, left_out: dict[bytes, WhyLeftOut], limits: ClaimReply
) -> Comparison:
    """Undo, in the index, each file that could not be committed even by itself."""
    if not change.new_files:
        return change
    sizes, most = git.sizes(change.new_files.values()), limits["max_new_object_bytes"]
    in_lfs = git.in_lfs(change.new_files, "--cached")
    undone: dict[bytes, WhyLeftOut] = {}
    for path, sha in change.new_files.items():
        size = sizes.get(sha, 0)
        if path in in_lfs and size:
            undone[path] = "lfs"
        elif size > limits["max_expanded_bytes"] or (size > 0.99 * most and len(git.pack([sha])) > most):
            undone[path] = "too_large"
    if not undone:
        return change
    left_out.update(undone)
    git.set_entries({path: change.files[path].untouched for path in undone})
    return Comparison(git, git.line("write-tree"), change.parents)
