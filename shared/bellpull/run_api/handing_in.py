"""A job hands in the agent's changes, and their git objects."""

from bellpull.changes.handed_in import Changes, NewObjects
from bellpull.changes.packs import BadObjects, read_pack
from bellpull.changes.wording import PROBLEMS
from bellpull.job_limits import (
    MAX_COMMIT_MESSAGE_CHARACTERS,
    MAX_LISTED_PATHS,
    MAX_MERGE_REQUEST_CHARACTERS,
    MAX_NEW_OBJECT_BYTES,
)
from bellpull.reasoning import without_reasoning
from bellpull.run_api.access import require_open
from bellpull.run_api.redaction import Redactor
from bellpull.services import Services
from bellpull.store.records import Run


def keep_objects(services: Services, run: Run, objects: NewObjects) -> None:
    """Store the new git objects of a change, or the reason why they cannot be committed.

    The thread is later told that reason. A repeat writes nothing.
    """
    if require_open(run).object_parts or run.objects_refusal:
        return
    redactor, runs = Redactor(services), services.store.runs

    def refuse_secrets(content: bytes) -> None:
        if redactor.finds_secret(content):
            raise BadObjects(PROBLEMS["secret"])

    try:
        if len(objects.pack) > MAX_NEW_OBJECT_BYTES:
            raise BadObjects(PROBLEMS["too_large"])
        read_pack(objects.pack, refuse_secrets)
    except BadObjects as refusal:
        runs.record(run.id, None, unless=("outcome", "object_parts"), objects_refusal=str(refusal))
        return
    parts = services.store.new_objects.put(run.id, objects.pack)
    runs.record(run.id, None, unless=("outcome", "object_parts", "objects_refusal"), object_parts=parts)


def hand_in(services: Services, run: Run, changes: Changes) -> None:
    """Redact and store the agent's changes. Only the first call counts, so a repeat writes nothing."""
    if require_open(run).change_parts:
        return
    redactor = Redactor(services)
    redact = redactor.redact
    paths = [redact(path) for path in changes.touched_paths()[:MAX_LISTED_PATHS]]
    # A patch holds a binary file compressed, so only the objects show a secret in one.
    if run.objects_refusal == PROBLEMS["secret"] or any(map(redactor.finds_secret, changes.contents())):
        changes = changes.model_copy(update={"git": None, "files": [], "patch": b"", "problem": "secret"})
    patch = changes.small_patch()
    cleaned = {
        "paths": paths,
        "shown_patch": patch if redact(patch) == patch else "",
        "left_out": [each.model_copy(update={"name": redact(each.name)[:4096]}) for each in changes.left_out],
        "merge_request": redact(without_reasoning(changes.merge_request))[:MAX_MERGE_REQUEST_CHARACTERS],
        "commit_messages": [
            redact(message)[:MAX_COMMIT_MESSAGE_CHARACTERS] for message in changes.commit_messages
        ],
    }
    changes = changes.model_copy(update=cleaned)
    parts = services.store.changes.put(run.id, changes.pack())
    services.store.runs.record(
        run.id,
        "changes handed in",
        unless=("outcome", "change_parts"),
        change_parts=parts,
        has_no_patch=not changes.patch,
    )
