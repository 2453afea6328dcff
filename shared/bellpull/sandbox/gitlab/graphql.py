"""The one GraphQL query that Bellpull makes: a note, with who edited it last."""

import re

from . import permissions
from .model import Json, Note, State, User

_NOTE_QUERY = "query($id: NoteID!) { note(id: $id) { body lastEditedBy { id username } } }"
_NOTE_ID = re.compile(r"gid://gitlab/(?:Discussion|Diff)?Note/(\d+)")


def answer(state: State, viewer: User | None, parameters: Json) -> Json:
    """Errors come with HTTP 200, and what the viewer may not read is null."""
    note_id = _NOTE_ID.fullmatch(str((parameters.get("variables") or {}).get("id")))
    if parameters.get("query") != _NOTE_QUERY or note_id is None:
        return {"errors": [{"message": "The stand-in does not serve this query."}]}
    note = _find(state, viewer, int(note_id[1]))
    if note is None:
        return {"data": {"note": None}}
    editor = note.updated_by
    shown_editor = editor and {"id": f"gid://gitlab/User/{editor.id}", "username": editor.username}
    return {"data": {"note": {"body": note.body, "lastEditedBy": shown_editor}}}


def _find(state: State, viewer: User | None, note_id: int) -> Note | None:
    for project in state.projects.values():
        for target in (*project.issues.values(), *project.merge_requests.values()):
            for note in target.notes:
                if note.id == note_id:
                    may_read = permissions.reads(target, viewer) and permissions.reads_note(
                        target, note, viewer
                    )
                    return note if may_read else None
    return None
