"""Finds the conflicts that the agent has not resolved.

The agent may resolve a conflict without staging it, or stage it without resolving it.
"""

from __future__ import annotations

import re

from bellpull.job.hand_in.comparison import Comparison
from bellpull.job.hand_in.private_git import ABSENT, LINK, GitEntry, PrivateGit

CONFLICT_MARKERS = re.compile(rb"(?m)^(?:<{7}|>{7}) ")


def find_conflicts(
    theirs: PrivateGit, git: PrivateGit, change: Comparison, has_combined: bool, max_bytes: int
) -> list[bytes]:
    """Return the paths that are still in conflict.

    Markers count only where git may have written them, since a manual or a test can hold some too.
    """
    unmerged: dict[bytes, list[str]] = {}
    for row in theirs.fields("ls-files", "-z", "--unmerged"):
        details, path = row.split(b"\t", 1)
        _, sha, stage = details.decode().split()
        if stage != "1":  # The version that both sides started from.
            unmerged.setdefault(path, []).append(sha)
    final = git.entries() if unmerged else {}
    conflicts = {
        path for path, sides in unmerged.items() if is_undecided(git, sides, final.get(path, ABSENT))
    }
    suspects = {path: sha for path, sha in change.new_files.items() if has_combined or path in unmerged}
    # More than that is refused anyway, and might not fit in memory.
    if suspects and sum(git.sizes(suspects.values()).values()) <= max_bytes:
        marked = with_markers(git, list(suspects.values()))
        for path, sha in suspects.items():
            if sha in marked and not with_markers(git, [old.sha for old in change.files[path].old]):
                conflicts.add(path)
    return sorted(conflicts)


def with_markers(git: PrivateGit, shas: list[str]) -> set[str]:
    return {sha for sha, content in git.contents(shas).items() if CONFLICT_MARKERS.search(content)}


def is_undecided(git: PrivateGit, sides: list[str], final: GitEntry) -> bool:
    """Whether a conflict that has no markers is still as git left it.

    Git writes no markers in a binary file, or in one that a side has deleted. It leaves the first side.
    """
    if final.sha != sides[0]:
        return False
    return len(sides) == 1 or final.mode == LINK or b"\0" in git.contents(sides).get(final.sha, b"\0")
