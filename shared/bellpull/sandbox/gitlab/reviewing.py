"""What follows from a review, from resolving a thread, and from a push under the threads of a diff."""

from . import events, items, permissions, positions, views
from .instance import Instance
from .model import Json, MergeRequest, User


def set_reviewer_state(gitlab: Instance, request: MergeRequest, user: User, state: str) -> None:
    """Set a reviewer's state, with its system note and event.

    GitLab ignores every failure of this. The system note comes also for somebody who is no reviewer.
    """
    if not permissions.edits(request, user):
        return
    if text := {"reviewed": "left review comments", "requested_changes": "requested changes"}.get(state):
        items.new_note(gitlab, request, user, text).system = True
    if user not in request.reviewers:
        return
    previous = events.reviewers(request)
    request.reviewer_states[user.id] = state
    if text:
        current = events.reviewers(request)
        changes = {"reviewers": {"previous": previous, "current": current}} if previous != current else {}
        events.item_changed(gitlab, request, user, "update", changes)


def announce_if_all_resolved(gitlab: Instance, request: MergeRequest, user: User) -> None:
    resolvable = [note for note in request.notes if views.is_resolvable(request, note)]
    if resolvable and all(note.resolved_by for note in resolvable):
        items.new_note(gitlab, request, user, "resolved all threads").system = True
        events.item_changed(gitlab, request, user, "update", {})


def move_threads(gitlab: Instance, request: MergeRequest, user: User, earlier_refs: Json) -> None:
    """Move the threads of a diff to the newest version.

    An outdated thread keeps its position in the earlier diff, which is how the API marks it as outdated.
    """
    repository, refs = gitlab.repository(request.project), positions.diff_refs(request)
    firsts = {note.discussion_id: note for note in reversed(request.notes)}
    for first in reversed(firsts.values()):
        if not first.position or not positions.is_at(first.position, earlier_refs):
            continue
        if moved := positions.traced(repository, first.position, refs):
            for note in request.notes:
                if note.discussion_id == first.discussion_id:
                    note.position = moved
            continue
        text = f"changed this line in version {len(request.versions)} of the diff"
        note = items.new_note(gitlab, request, user, text)
        note.system, note.discussion_id = True, first.discussion_id
        note.type, note.position = first.type, first.position
