"""The patch that is kept for a change, in case it cannot be committed."""

from __future__ import annotations

import base64
import gzip

from bellpull.job.hand_in.private_git import ABSENT, GitEntry, PrivateGit
from bellpull.job.redaction import Secrets

PATCH_SOURCE_BYTES = 32 * 1024 * 1024  # Bounds the memory that making a patch takes.


FileChanges = dict[bytes, tuple[GitEntry, GitEntry]]


def smallest_changes(git: PrivateGit, changes: FileChanges) -> FileChanges:
    """Return the smallest changes that together fit `PATCH_SOURCE_BYTES`, smallest first."""
    sizes = git.sizes(side.sha for sides in changes.values() for side in sides)
    weights = {path: sum(sizes.get(side.sha, 0) for side in sides) for path, sides in changes.items()}
    kept, total = {}, 0
    for path in sorted(changes, key=weights.__getitem__):
        total += weights[path]
        if total <= PATCH_SOURCE_BYTES:
            kept[path] = changes[path]
    return kept


def patch_of(git: PrivateGit, changes: FileChanges) -> bytes:
    """Return the patch of these changes.

    It compares two trees that hold only these paths, so that the repository's size does not count.
    """
    trees = []
    for side in (0, 1):
        git.index.unlink(missing_ok=True)
        git.set_entries({path: sides[side] for path, sides in changes.items() if sides[side] != ABSENT})
        trees.append(git.line("write-tree"))
    return git.run(
        "diff-tree", "--patch", "--binary", "--full-index", "-M", "--ignore-submodules=none", *trees
    )


def fitting_patch(git: PrivateGit, changes: FileChanges, room: int, secrets: Secrets) -> tuple[str, int]:
    """The encoded patch of as many of the first changes as fit, and their number."""
    best, fits, too_many = "", 0, len(changes) + 1
    count = len(changes)
    while count > fits:
        patch = secrets.redact_bytes(patch_of(git, dict(list(changes.items())[:count])))
        encoded = base64.b64encode(gzip.compress(patch, compresslevel=6, mtime=0)).decode()
        if len(encoded) <= room:
            best, fits = encoded, count
        else:
            too_many = count
        count = (fits + too_many) // 2
    return best, fits
