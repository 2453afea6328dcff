"""The agent's changes, in the form in which the gateway takes them."""

from __future__ import annotations

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bellpull.runners.job.redaction import Secrets
from bellpull.runners.job.snapshot import ABSENT, EXECUTABLE, PLAIN, FileChange, Snapshot

BODY_BYTES = 5_400_000  # Lambda takes 6 MB, with the request's envelope.
PATCH_SOURCE_BYTES = 32 * 1024 * 1024  # Bounds the memory that making a patch takes.
LISTED_PATHS = 50
ACTION_ORDER = ("delete", "move", "update", "create")  # A path is free before anything takes it.


def describe_changes(
    snapshot: Snapshot, secrets: Secrets, limits: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The body of the `changes` call, or None if nothing has changed."""
    changes = snapshot.changes
    if not changes and not snapshot.nested:
        return None
    is_too_large = (
        len(changes) > limits["max_changed_files"]
        or sum(change.new.size for change in changes) > limits["max_changes_bytes"]
    )
    candidates = smallest_changes(changes)
    contents = snapshot.read(change.new for change in (candidates if is_too_large else changes))
    leaks = {change for change in changes if adds_secret(snapshot, change, contents, secrets)}
    problem = None
    if leaks:
        problem = "secret"
        candidates = without_secrets(snapshot, candidates, leaks, contents, secrets)
    elif snapshot.nested or not all(map(is_ordinary_file, changes)) or snapshot.touches_lfs():
        problem = "unsupported"
    elif is_too_large:
        problem = "too_large"

    files = [] if problem else [file_entry(change, contents) for change in changes]
    files.sort(key=lambda file: ACTION_ORDER.index(file["action"]))
    paths = sorted([*(change.new.path for change in changes), *snapshot.nested])[:LISTED_PATHS]
    body: dict[str, Any] = {
        "files": files,
        "paths": [secrets.redact_bytes(path).decode(errors="replace") for path in paths],
        "problem": problem,
    }
    if len(json.dumps(body)) > BODY_BYTES:
        body.update(files=[], problem="too_large")
    room = BODY_BYTES - len(json.dumps(body))
    patch, count = fitting_patch(snapshot, candidates, room, secrets if leaks else Secrets([]))
    return {**body, "patch": patch, "patch_is_partial": count < len(changes) + len(snapshot.nested)}


def smallest_changes(changes: Sequence[FileChange]) -> list[FileChange]:
    """As many changes as a patch is worth trying for, smallest first."""
    kept, total = [], 0
    for change in sorted(changes, key=lambda change: change.old.size + change.new.size):
        total += change.old.size + change.new.size
        if total <= PATCH_SOURCE_BYTES:
            kept.append(change)
    return kept


def adds_secret(
    snapshot: Snapshot, change: FileChange, contents: Mapping[str, bytes], secrets: Secrets
) -> bool:
    old, new = change.old, change.new
    found = secrets.found_in(contents.get(new.sha, b""))
    if found:
        found -= secrets.found_in(snapshot.read([old]).get(old.sha, b""))
    old_name = b"" if old.mode == ABSENT else old.path
    return bool(found or secrets.found_in(new.path) - secrets.found_in(old_name))


def without_secrets(
    snapshot: Snapshot,
    changes: Sequence[FileChange],
    leaks: set[FileChange],
    contents: Mapping[str, bytes],
    secrets: Secrets,
) -> list[FileChange]:
    """Redacts the files themselves, because a patch holds a binary file compressed."""
    cleaned = []
    for change in changes:
        if change not in leaks:
            cleaned.append(change)
        elif not secrets.found_in(change.new.path):
            sha = snapshot.store(secrets.redact_bytes(contents[change.new.sha]))
            cleaned.append(FileChange(change.old, replace(change.new, sha=sha)))
    return cleaned


def is_ordinary_file(change: FileChange) -> bool:
    return all(
        side.mode in (ABSENT, PLAIN, EXECUTABLE) and side.path.decode(errors="replace").encode() == side.path
        for side in (change.old, change.new)
    )


def file_entry(change: FileChange, contents: Mapping[str, bytes]) -> dict[str, Any]:
    old, new = change.old, change.new
    entry = {
        "path": new.path.decode(),
        "executable": new.mode == EXECUTABLE,
        "was_executable": old.mode == EXECUTABLE,
    }
    if new.mode == ABSENT:
        return {"action": "delete", **entry}
    entry["content"] = base64.b64encode(contents.get(new.sha, b"")).decode()
    if old.path != new.path:
        return {"action": "move", "previous_path": old.path.decode(), **entry}
    return {"action": "create" if old.mode == ABSENT else "update", **entry}


def fitting_patch(
    snapshot: Snapshot, changes: Sequence[FileChange], room: int, secrets: Secrets
) -> tuple[str, int]:
    """The encoded patch of as many of the first changes as fit, and their number."""

    def encode(patch: bytes) -> str:
        return base64.b64encode(gzip.compress(secrets.redact_bytes(patch), compresslevel=6, mtime=0)).decode()

    best, fits, too_many = encode(b""), 0, len(changes) + 1
    count = len(changes)
    while count > fits:
        patch = encode(snapshot.patch(changes[:count]))
        if len(patch) <= room:
            best, fits = patch, count
        else:
            too_many = count
        count = (fits + too_many) // 2
    return best, fits
