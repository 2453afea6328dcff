"""Notes and discussions on issues, merge requests, snippets and commits."""

from functools import partial

from .. import events, items, permissions, positions, quick_actions, reviewing, todos, views
from ..errors import ApiError, bad_parameter, forbidden, invalid, not_found, refusal, unauthorized
from ..model import AccessLevel, CommitThreads, Item, Json, MergeRequest, Note, Noteable
from ..quick_actions import Outcome
from ..routing import ISSUE, MERGE_REQUEST, PROJECT, Call, Reply, Routes, below
from .commits import find_commit
from .items import find_snippet

routes = Routes()
_MAX_NOTES = 5000
_TARGETS = (ISSUE, MERGE_REQUEST, f"{PROJECT}/snippets/:snippet")
_NOTES = below(_TARGETS, "/notes")
_THREADS = below((*_TARGETS, f"{PROJECT}/repository/commits/:sha"), "/discussions")
_THREAD = below(_THREADS, "/:discussion")
_REPLIES = below(_THREAD, "/notes")
_NOTE = below((*_NOTES, *_REPLIES), "/:note")


@routes.on("GET", *_NOTES)
def list_notes(call: Call) -> Reply:
    target = _target(call)
    wanted = {"all_notes": (True, False), "only_comments": (False,), "only_activity": (True,)}
    system = wanted[call.choice("activity_filter", wanted, "all_notes")]
    notes = call.ordered(
        [note for note in target.notes if note.system in system], ("created_at", "updated_at")
    )
    readable = partial(permissions.reads_note, target, user=call.viewer)
    return call.page(notes, lambda note: views.note(call.gitlab, target, note) if readable(note) else None)


@routes.on("POST", *_NOTES)
def create_note(call: Call) -> Json:
    target = _target(call)
    call.gitlab.limits.count_note(call.user.username, call.gitlab.clock())
    # Below Planner the flag is ignored, and the note is public.
    internal = (call.flag("internal") or call.flag("confidential")) and target.project.role_of(
        call.user
    ) >= AccessLevel.PLANNER
    note = post(
        call,
        target,
        call.required("body"),
        {"internal": internal},
        head_sha=call.text("merge_request_diff_head_sha"),
    )
    return views.note(call.gitlab, target, note)


@routes.on("GET", *_THREADS)
def list_discussions(call: Call) -> Reply:
    target = _target(call)
    return call.page(list(_threads(call, target).values()), partial(_discussion, call, target))


@routes.on("POST", *_THREADS)
def create_discussion(call: Call) -> Json:
    target = _target(call)
    attributes: Json = {"type": "DiscussionNote"}
    if isinstance(target, MergeRequest | CommitThreads) and (position := given_position(call)):
        attributes = on_diff(call, target, position)
    note = post(call, target, call.required("body"), attributes)
    return _discussion(call, target, [note])


@routes.on("GET", *_THREAD)
def get_discussion(call: Call) -> Json:
    target = _target(call)
    return _discussion(call, target, _thread(call, target))


@routes.on("PUT", *_THREAD)
def resolve_discussion(call: Call) -> Json:
    target = _target(call)
    call.required("resolved")
    _resolve(call, target, _thread(call, target))
    return _discussion(call, target, _thread(call, target))


@routes.on("POST", *_REPLIES)
def reply(call: Call) -> Json:
    target = _target(call)
    first = _thread(call, target)[0]
    if first.system:
        raise refusal(400, "400 Bad request - Replies to system notes are not allowed.")
    if first.type is None and not isinstance(target, Item):
        raise refusal(400, "400 Bad request - Discussion can not be replied to.")
    return views.note(call.gitlab, target, post_reply(call, target, first, call.required("body")))


@routes.on("GET", *_NOTE)
def get_note(call: Call) -> Json:
    target = _target(call)
    return views.note(call.gitlab, target, _note(call, target))


@routes.on("PUT", *_NOTE)
def edit_note(call: Call) -> Json:
    target = _target(call)
    note = _note(call, target)
    if "discussion" in call.parts and call.has("resolved"):
        if call.has("body"):
            raise bad_parameter("body, resolved are mutually exclusive")
        _resolve(call, target, [note])
        return views.note(call.gitlab, target, note)
    _require_editor(call, target, note)
    outcome = _interpret(call, target, call.required("body"))
    if not outcome.text:
        target.notes.remove(note)
    elif outcome.text != note.body:
        before, note.body, note.updated_by = note.body, outcome.text, call.user
        todos.note_saved(call.gitlab, target, note, call.user, before)
        _touch(call, note)
        events.note_saved(call.gitlab, target, note, "update")
    _apply(call, target, outcome)
    return views.note(call.gitlab, target, note)


@routes.on("DELETE", *_NOTE)
def delete_note(call: Call) -> None:
    target = _target(call)
    note = _note(call, target)
    _require_editor(call, target, note)
    target.notes.remove(note)


def _target(call: Call) -> Noteable:
    if call.viewer is None:
        raise unauthorized()
    if "issue" in call.parts:
        return call.issue()
    if "snippet" in call.parts:
        return find_snippet(call)
    project = call.project()
    if not permissions.reads_code(project, call.user):
        raise not_found()
    if "merge_request" in call.parts:
        return call.merge_request()
    sha = find_commit(call, project)
    return project.commit_threads.setdefault(sha, CommitThreads(kind="Commit", project=project, sha=sha))


def _threads(call: Call, target: Noteable) -> dict[str, list[Note]]:
    threads: dict[str, list[Note]] = {}
    for note in target.notes:
        if permissions.reads_note(target, note, call.viewer):
            threads.setdefault(note.discussion_id, []).append(note)
    return threads


def _thread(call: Call, target: Noteable) -> list[Note]:
    if thread := _threads(call, target).get(call.parts["discussion"]):
        return thread
    raise not_found("Discussion")


def _note(call: Call, target: Noteable) -> Note:
    return call.one(
        {note.id: note for note in target.notes if permissions.reads_note(target, note, call.user)}, "note"
    )


def require_open_to_notes(call: Call, target: Noteable) -> None:
    locked = isinstance(target, Item) and target.discussion_locked and not target.project.role_of(call.user)
    if locked or target.project.archived:
        raise forbidden()


def post_reply(call: Call, target: Noteable, first: Note, body: str) -> Note:
    names = ("discussion_id", "internal", "position", "original_position")
    inherited = {name: getattr(first, name) for name in names}
    inherited["resolved_by"] = first.resolved_by and call.user
    note = post(call, target, body, inherited | {"type": first.type or "DiscussionNote"})
    if first.type is None:
        first.type = note.type
        _touch(call, first)
    return note


def post(call: Call, target: Noteable, body: str, attributes: Json, *, head_sha: str = "") -> Note:
    require_open_to_notes(call, target)
    if len(target.notes) >= _MAX_NOTES:
        raise _bad_note("base", "Maximum number of comments exceeded")
    outcome = _interpret(call, target, body, head_sha)
    if not outcome.text:
        if not outcome.applied:
            raise _bad_note("commands_only", "Failed to apply commands.")
        _apply(call, target, outcome)
        # No note is stored, so this success has no id.
        summary = [f"Applied /{name}." for name in outcome.applied]
        raise ApiError(202, {"commands_changes": dict.fromkeys(outcome.applied, True), "summary": summary})
    note = items.new_note(call.gitlab, target, call.user, outcome.text)
    vars(note).update(attributes)
    if isinstance(target, Item):
        items.touch(call.gitlab, target)
    todos.note_saved(call.gitlab, target, note, call.user)
    events.note_saved(call.gitlab, target, note, "create")
    _apply(call, target, outcome)
    return note


def _interpret(call: Call, target: Noteable, body: str, head_sha: str = "") -> Outcome:
    if len(body.encode(errors="replace")) > items.MAX_TEXT_BYTES:
        raise _bad_note("note", "is too long. The maximum size is 1 MiB.")
    outcome = quick_actions.interpret(call.gitlab, target, call.user, body, head_sha=head_sha)
    if not outcome.text and not outcome.found:
        raise _bad_note("note", "can't be blank")
    return outcome


def _apply(call: Call, target: Noteable, outcome: Outcome) -> None:
    if isinstance(target, Item) and outcome.applied:
        items.update(call.gitlab, target, call.user, outcome.updates, outcome.review_requests)


def _require_editor(call: Call, target: Noteable, note: Note) -> None:
    if note.system or (
        note.author is not call.user and target.project.role_of(call.user) < AccessLevel.MAINTAINER
    ):
        raise forbidden()


def _resolve(call: Call, target: Noteable, notes: list[Note]) -> None:
    if not isinstance(target, Item) or not views.is_resolvable(target, notes[0]):
        raise refusal(400, "400 Bad request")
    if not may_resolve(call, target, notes[0]):
        raise forbidden()
    for note in notes:
        note.resolved_by = call.user if call.flag("resolved") else None
        _touch(call, note)
    if isinstance(target, MergeRequest) and call.flag("resolved"):
        reviewing.announce_if_all_resolved(call.gitlab, target, call.user)


def may_resolve(call: Call, item: Item, first: Note) -> bool:
    has_role = item.project.role_of(call.user) >= AccessLevel.DEVELOPER
    return views.is_resolvable(item, first) and (has_role or call.user in (item.author, first.author))


def _touch(call: Call, note: Note) -> None:
    """Advance the note's `updated_at`, even on a test's clock that stands still."""
    note.updated_at = max(call.gitlab.clock(), note.updated_at + 0.002)


def given_position(call: Call) -> Json | None:
    given = call.parameters.get("position")
    if not given:
        return None
    for name in ("base_sha", "start_sha", "head_sha", "position_type"):
        if not isinstance(given, dict) or not given.get(name):
            raise bad_parameter(f"position[{name}] is missing")
    position: Json = dict.fromkeys(("old_path", "new_path", "old_line", "new_line", "line_range")) | given
    ends = (position["line_range"] or {}).values()
    if any("line_code" in end and end["line_code"] is None for end in ends):
        raise invalid("position", "must be a valid json schema")
    return position


def on_diff(call: Call, target: MergeRequest | CommitThreads, position: Json) -> Json:
    """Return the attributes of a note on a diff.

    A note on an earlier version is moved to the newest, unless its line has changed since.
    """
    repository = call.gitlab.repository(target.project)
    find = positions.line_code if position["position_type"] == "text" else positions.file_at
    if not find(repository, position):
        raise _bad_note("line_code", "must be a valid line code")
    moved = None
    if isinstance(target, MergeRequest):
        moved = positions.traced(repository, position, positions.diff_refs(target))
    return {"type": "DiffNote", "position": moved or position, "original_position": position}


def _bad_note(field: str, problem: str) -> ApiError:
    return refusal(400, f'400 Bad request - Note {{:{field}=>["{problem}"]}}')


def _discussion(call: Call, target: Noteable, notes: list[Note]) -> Json:
    return {
        "id": notes[0].discussion_id,
        "individual_note": notes[0].type is None,
        "resolvable": views.is_resolvable(target, notes[0]),
        "notes": [views.note(call.gitlab, target, note) for note in notes],
    }
