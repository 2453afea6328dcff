"""Checks that a request's text is its author's own.

A request runs with its author's rights, and a Maintainer can edit any note.
"""

import hashlib

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Note
from bellpull.domain import User
from bellpull.errors import FlowError, Reason, Wording
from bellpull.surfaces.retries import CHANGED

DELETED = "The note that asked for it was deleted."
_EDITED = Wording(
    "I did not run this: somebody else has edited the request, and it would run with its author's rights.",
    "Ask again in a new note.",
)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def authors_text(gitlab: GitLab, note: Note, original_digest: str | None) -> str:
    """Return the note's text as its author saved it. Raise `FlowError` if somebody else edited it last."""
    if note.is_untouched or digest(note.body) == original_digest:
        return note.body
    edit = gitlab.last_edit(note.id)
    if edit is None:
        raise FlowError(Reason.STOPPED, DELETED)
    if edit.editor and edit.editor.id != note.author.id:
        raise edited_by(edit.editor)
    return edit.body


def unedited_text(gitlab: GitLab, note: Note, original_digest: str | None) -> str:
    """Return the text of a note that somebody else retries. Not even its author may have changed it."""
    if note.is_untouched or digest(note.body) == original_digest:
        return note.body
    edit = gitlab.last_edit(note.id)
    if edit is None or edit.editor:
        raise FlowError(Reason.UNAUTHORIZED, wording=CHANGED)
    return edit.body


def edited_by(editor: User) -> FlowError:
    return FlowError(Reason.UNAUTHORIZED, f"The editor was {editor.username}.", wording=_EDITED)
