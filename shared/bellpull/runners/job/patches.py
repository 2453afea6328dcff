"""The patch that is kept for a change, in case it cannot be committed."""

from __future__ import annotations

import base64
import gzip
from collections.abc import Mapping

from bellpull.runners.job.private_git import PrivateGit, TreeEntry
from bellpull.runners.job.redaction import Secrets

PATCH_SOURCE_BYTES = 32 * 1024 * 1024  # Bounds the memory that making a patch takes.


def smallest_changes(
    git: PrivateGit, changes: Mapping[bytes, tuple[TreeEntry, TreeEntry]]
) -> dict[bytes, TreeEntry]:
    """The new sides of as many changes as a patch is worth trying for, smallest first."""
    sizes = git.sizes(side.sha for sides in changes.values() for side in sides)
    weights = {path: sum(sizes.get(side.sha, 0) for side in sides) for path, sides in changes.items()}
    kept, total = {}, 0
    for path in sorted(changes, key=weights.__getitem__):
        total += weights[path]
        if total <= PATCH_SOURCE_BYTES:
            kept[path] = changes[path][1]
    return kept


def fitting_patch(
    git: PrivateGit, base: str, changes: Mapping[bytes, TreeEntry], room: int, secrets: Secrets
) -> tuple[str, int]:
    """The encoded patch of as many of the first changes as fit, and their number."""
    best, fits, too_many = "", 0, len(changes) + 1
    count = len(changes)
    while count > fits:
        git.run("read-tree", "--reset", "-i", base)
        git.set_entries(dict(list(changes.items())[:count]))
        options = ("--cached", "--patch", "--binary", "--full-index", "-M", "--ignore-submodules=none")
        patch = secrets.redact_bytes(git.run("diff-index", *options, base, "--"))
        encoded = base64.b64encode(gzip.compress(patch, compresslevel=6, mtime=0)).decode()
        if len(encoded) <= room:
            best, fits = encoded, count
        else:
            too_many = count
        count = (fits + too_many) // 2
    return best, fits
