"""Draft notes, publishing them as one review, and the reviewers' states."""

from contextlib import suppress

from .. import items, positions, reviewing, views
from ..errors import ApiError, invalid, refusal
from ..model import DraftNote, Json, MergeRequest
from ..routing import MERGE_REQUEST, Call, Reply, Routes
from . import notes

routes = Routes()
_DRAFTS = f"{MERGE_REQUEST}/draft_notes"


@routes.on("GET", f"{MERGE_REQUEST}/reviewers")
def list_reviewers(call: Call) -> Reply:
    request = call.merge_request()
    return call.page(
        request.reviewers,
        lambda user: {"user": views.user(call.gitlab, user), "state": request.state_of(user)},
    )


@routes.on("GET", _DRAFTS)
def list_drafts(call: Call) -> list[Json]:
    """List the caller's drafts. This list has no pages."""
    return [_shown(call, draft) for draft in _own(call).values()]


@routes.on("POST", _DRAFTS)
def create_draft(call: Call) -> Json:
    """Create a draft note.

    A position that names no line is accepted, and only the missing `line_code` shows the mistake.
    """
    request, text, position = call.merge_request(), call.required("note"), notes.given_position(call)
    notes.require_open_to_notes(call, request)
    if len(text.encode(errors="replace")) > items.MAX_TEXT_BYTES:
        raise invalid("note", "is too long. The maximum size is 1 MiB.")
    draft = DraftNote(call.gitlab.state.next_id("draft"), call.user, text, position=position)
    draft.discussion_id = call.text("in_reply_to_discussion_id") or None
    draft.resolve_discussion = call.flag("resolve_discussion")
    _check_reply(call, request, draft)
    if position and positions.is_complete(position):
        draft.line_code = positions.line_code(call.gitlab.repository(request.project), position)
    request.drafts.append(draft)
    if len(_own(call)) == 1:
        reviewing.set_reviewer_state(call.gitlab, request, call.user, "review_started")
    return _shown(call, draft)


@routes.on("DELETE", f"{_DRAFTS}/:draft")
def delete_draft(call: Call) -> None:
    request = call.merge_request()
    request.drafts.remove(call.one(_own(call), "draft"))
    if not _own(call):
        reviewing.set_reviewer_state(call.gitlab, request, call.user, "unreviewed")


@routes.on("POST", f"{_DRAFTS}/bulk_publish")
def publish_drafts(call: Call) -> None:
    """Publish the caller's drafts.

    A draft that makes no valid note is deleted with the others, and the answer is 204 all the same.
    """
    request, drafts = call.merge_request(), _own(call).values()
    state = call.choice("reviewer_state", ("requested_changes", "reviewed"), "")
    try:
        notes.require_open_to_notes(call, request)
    except ApiError:
        raise refusal(500, "Not allowed to create notes") from None
    for draft in drafts:
        with suppress(ApiError):
            _publish(call, request, draft)
        request.drafts.remove(draft)
    if drafts:
        reviewing.announce_if_all_resolved(call.gitlab, request, call.user)
    if call.text("note"):
        notes.post(call, request, call.text("note"), {"internal": call.flag("internal")})
    if state:
        reviewing.set_reviewer_state(call.gitlab, request, call.user, state)


def _own(call: Call) -> dict[int, DraftNote]:
    user = call.user
    return {draft.id: draft for draft in call.merge_request().drafts if draft.author is user}


def _check_reply(call: Call, request: MergeRequest, draft: DraftNote) -> None:
    thread = [note for note in request.notes if note.discussion_id == draft.discussion_id]
    if draft.discussion_id and not thread:
        raise invalid("base", "Thread to reply to cannot be found")
    if thread and thread[0].system:
        raise invalid("base", "Replies to system notes are not allowed")
    if draft.resolve_discussion and not (thread and notes.may_resolve(call, request, thread[0])):
        raise invalid("base", "User is not allowed to resolve thread")
    if thread and any(other.discussion_id == draft.discussion_id for other in _own(call).values()):
        raise invalid("author_id", "has already been taken")


def _publish(call: Call, request: MergeRequest, draft: DraftNote) -> None:
    if draft.discussion_id:
        thread = [note for note in request.notes if note.discussion_id == draft.discussion_id]
        if thread:
            # A reply reopens its thread, unless it is to resolve it.
            for note in (*thread, notes.post_reply(call, request, thread[0], draft.note)):
                note.resolved_by = call.user if draft.resolve_discussion else None
    elif draft.position and positions.is_complete(draft.position):
        notes.post(call, request, draft.note, notes.on_diff(call, request, draft.position))
    else:
        notes.post(call, request, draft.note, {"type": "DiscussionNote"})


def _shown(call: Call, draft: DraftNote) -> Json:
    return views.fields(draft, "id note discussion_id resolve_discussion line_code position") | {
        "author_id": draft.author.id,
        "merge_request_id": call.merge_request().id,
        "commit_id": None,
    }
