"""The agent's changes, in the form in which the gateway takes them."""

from __future__ import annotations

import base64
import json
from pathlib import Path

from bellpull.job.hand_in.agent_work import AgentWork
from bellpull.job.hand_in.output_files import BadOutputFile, read_output_file
from bellpull.job.hand_in.patches import FileChanges, fitting_patch, smallest_changes
from bellpull.job.hand_in.private_git import ABSENT
from bellpull.job.redaction import Secrets
from bellpull.job_limits import (
    MAX_COMMIT_MESSAGE_CHARACTERS,
    MAX_COMMIT_MESSAGES,
    MAX_LISTED_PATHS,
    MAX_MERGE_REQUEST_CHARACTERS,
)
from bellpull.job_protocol import ChangesBody, ChangesProblem, ClaimReply, ObjectsBody
from bellpull.terminal_codes import TERMINAL_CODES

BODY_BYTES = 5_400_000  # Lambda takes 6 MB, with the request's envelope.
PATH_CHARACTERS = 1_000
MERGE_REQUEST_FILE = "merge_request.md"


class HandIn:
    def __init__(self, work: AgentWork, secrets: Secrets, limits: ClaimReply, folder: Path) -> None:
        self._work, self._git, self._change = work, work.git, work.change
        self._secrets, self._limits, self._folder = secrets, limits, folder

    def bodies(self) -> tuple[ObjectsBody | None, ChangesBody | None]:
        """The bodies to send, in order. There are none if the agent has left nothing."""
        work, change = self._work, self._change
        if not (change.is_change or work.conflicts or work.is_midway):
            return None, self._left_out() if work.left_out else None
        changed = self._git.changed_files(change.base, change.tree)
        in_patch = smallest_changes(self._git, changed)
        packs = self._packs()
        leaks = self._leaks(list(changed if packs else in_patch))
        problem = self._problem(has_leaks=bool(leaks), fits=bool(packs))
        paths = work.conflicts if problem == "conflict" and work.conflicts else sorted(change.files)
        named = [self._shown(path) for path in paths[:MAX_LISTED_PATHS]]
        body: ChangesBody = {"problem": problem, "paths": named, **self._words(), **self._left_out()}
        if leaks:
            body["secret_variables"] = self._secrets.variables_with(set().union(*leaks.values()))
        objects: ObjectsBody | None = None
        if packs and not problem:
            new, known = (base64.b64encode(pack).decode() for pack in packs)
            objects, parents = {"pack": new}, change.parents
            body["git"] = {
                "tree": change.tree,
                "base": parents.base,
                "base_branch": parents.base_branch,
                "merged": parents.merged,
                "merge_base": parents.merge_base,
                "known": known,
            }
        in_patch = self._without_secrets(in_patch, set(leaks))
        room = BODY_BYTES - len(json.dumps(body))
        # A secret that the project already holds stays in the patch, or the patch would not apply.
        hidden = self._secrets if leaks else Secrets([])
        patch, count = fitting_patch(self._git, in_patch, room, hidden)
        return objects, {**body, "patch": patch, "patch_is_partial": count < len(changed)}

    def _problem(self, *, has_leaks: bool, fits: bool) -> ChangesProblem | None:
        if has_leaks:
            return "secret"
        if self._work.conflicts or self._work.is_midway:
            return "conflict"
        if not self._change.parents.base:
            return "empty"
        return None if fits else "too_large"

    def _packs(self) -> tuple[bytes, bytes] | None:
        """The new objects and the known ones, if they are within the gateway's limits."""
        change, limits = self._change, self._limits
        objects = {*change.new_trees, *change.new_files.values()}
        if change.count() > limits["max_changed_paths"]:
            return None
        if sum(self._git.sizes(objects).values()) > limits["max_expanded_bytes"]:
            return None
        new, known = self._git.pack(objects), self._git.pack(change.known)
        if len(new) > limits["max_new_object_bytes"] or len(known) > limits["max_known_object_bytes"]:
            return None
        return new, known

    def _leaks(self, sent: list[bytes]) -> dict[bytes, set[bytes]]:
        """Return the secrets that each path gains in its name or content. A moved secret does not count."""
        change, find = self._change, self._secrets.found_in
        added = [path for path, each in change.files.items() if set(each.old) == {ABSENT}]
        old_names = find(b"\0".join(change.removed))
        gained = {path: find(path) - old_names for path in added}
        files = {path: change.new_files[path] for path in sent if path in change.new_files}
        found = {sha: find(content) for sha, content in self._git.contents(files.values()).items()}
        for path, sha in files.items():
            if found.get(sha):
                gained.setdefault(path, set()).update(found[sha] - self._held_before(path))
        return {path: forms for path, forms in gained.items() if forms}

    def _held_before(self, path: bytes) -> set[bytes]:
        sources = set(self._change.files[path].old) - {ABSENT} or self._change.removed.values()
        contents = self._git.contents(entry.sha for entry in sources)
        return {form for content in contents.values() for form in self._secrets.found_in(content)}

    def _without_secrets(self, changes: FileChanges, leaks: set[bytes]) -> FileChanges:
        """Return the changes with secrets redacted, and without paths that have one in their name.

        The files themselves are redacted, because a patch holds a binary file compressed.
        """
        contents = self._git.contents(changes[path][1].sha for path in leaks & changes.keys())
        cleaned = {}
        for path, (old, new) in changes.items():
            if path not in leaks:
                cleaned[path] = old, new
            elif not self._secrets.found_in(path):
                redacted = self._secrets.redact_bytes(contents[new.sha])
                cleaned[path] = old, new._replace(sha=self._git.store(redacted))
        return cleaned

    def _words(self) -> ChangesBody:
        """Return the agent's merge request text and commit messages.

        Each text is redacted before it is cut: half of a secret would not be recognised.
        """

        def redact(text: str) -> str:
            return self._secrets.redact(TERMINAL_CODES.sub("", text))

        try:
            text = read_output_file(self._folder, MERGE_REQUEST_FILE, MAX_MERGE_REQUEST_CHARACTERS)
        except BadOutputFile as error:
            text = ""
            self._work.left_out[f"$BELLPULL_OUTPUT_DIR/{MERGE_REQUEST_FILE}".encode()] = error.why
        messages = self._work.messages[:MAX_COMMIT_MESSAGES]
        return {
            "merge_request": redact(text)[:MAX_MERGE_REQUEST_CHARACTERS],
            "commit_messages": [redact(message)[:MAX_COMMIT_MESSAGE_CHARACTERS] for message in messages],
        }

    def _left_out(self) -> ChangesBody:
        items = sorted(self._work.left_out.items())
        return {
            "left_out": [{"name": self._shown(name), "why": why} for name, why in items[:MAX_LISTED_PATHS]],
            "more_left_out": len(items[MAX_LISTED_PATHS:]),
        }

    def _shown(self, name: bytes) -> str:
        return self._secrets.redact_bytes(name).decode(errors="replace")[:PATH_CHARACTERS]
