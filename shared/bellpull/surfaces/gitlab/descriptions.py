"""Mentions in the description of an issue or a merge request. Its text and its writers are read back."""

import re
from collections.abc import Collection
from itertools import islice, takewhile
from typing import NamedTuple

from bellpull.brief.goal import asked_in_description
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab, item_path
from bellpull.clients.gitlab.models import Item, Note
from bellpull.domain import Resource, ServiceAccount, User, run_id_for
from bellpull.errors import FlowError, Reason
from bellpull.markdown import find_mentions, lines_mentioning, too_deep, visible_text
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.authorship import edited_by
from bellpull.surfaces.gitlab.edge import line_digest
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.screening import accounts_mentioned
from bellpull.surfaces.policy import Subject, check_request_length
from bellpull.surfaces.retries import CHANGED
from bellpull.trigger_table import EventType

# The system notes of GitLab. An edit that also ticks a box leaves only the note about the box.
_EDITS = ("changed the description", "marked the checklist item ", "marked the task ")
_NEW_TITLE = re.compile(r"(<\w+>)?changed title from ")
_COPIES = ("moved from ", "cloned from ")
_MAX_SYSTEM_NOTES = 300
_MAX_WHOLE_CHARACTERS = 4_000  # A longer one is mostly material, and is quoted anyway.


class Provenance(NamedTuple):
    """Who wrote a description, and whether it is a copy. For a merge request only system notes tell."""

    writers: list[User]
    """The most recent writer comes first."""
    is_copy: bool


def _system_notes(gitlab: GitLab, parent: str) -> list[Note]:
    """Return the item's system notes, newest first."""
    listed = islice(gitlab.pages(f"{parent}/notes", activity_filter="only_activity"), _MAX_SYSTEM_NOTES)
    return [note for note in map(Note.model_validate, listed) if note.system]


def _assigns(note: Note, username: str) -> bool:
    return note.body.startswith("assigned to ") and username in find_mentions(note.body)


def editors_since_assignment(gitlab: GitLab, parent: str, username: str) -> list[User]:
    """Return who has changed the item's title or description since the account was last assigned."""
    since = takewhile(lambda note: not _assigns(note, username), _system_notes(gitlab, parent))
    edits = (note for note in since if note.body.startswith(_EDITS) or _NEW_TITLE.match(note.body))
    return list({note.author.id: note.author for note in edits}.values())


def came_with_copy(gitlab: GitLab, parent: str, username: str) -> set[EventType]:
    """Return the triggers that an issue only inherited by being moved or cloned.

    An assignment or description that somebody has set since then is not inherited.
    """
    kinds: set[EventType] = {"assign", "mention"}
    for note in _system_notes(gitlab, parent):
        if note.body.startswith(_COPIES):
            return kinds
        if note.body.startswith(_EDITS):
            kinds.discard("mention")
        elif _assigns(note, username):
            kinds.discard("assign")
    return set()


def _provenance(gitlab: GitLab, parent: str, item: Item) -> Provenance:
    notes = _system_notes(gitlab, parent)
    editors = [note.author for note in notes if note.body.startswith(_EDITS)]
    is_copy = item.imported or any(note.body.startswith(_COPIES) for note in notes)
    return Provenance([*editors, *filter(None, [item.author])], is_copy)


def description_run_id(project_id: int, resource: Resource, account_id: int, user_id: int) -> str:
    return run_id_for("description", project_id, resource.kind, resource.iid, account_id, user_id)


def read_description(gitlab: GitLab, project_id: int, resource: Resource) -> tuple[Item, Provenance]:
    if (item := gitlab.item(project_id, resource)) is None:
        raise Dropped("item_not_found", "There is no such issue or merge request.")
    return item, _provenance(gitlab, item_path(project_id, resource), item)


def screen_description(
    config: PlaceConfig, item: Item, source: Provenance, *, is_new: bool
) -> list[ServiceAccount]:
    """Return the accounts that the description mentions, or raise `Dropped`.

    This changes nothing, so `doctor` calls it too.
    """
    accounts = accounts_mentioned(config, item.description or "", "description")
    if is_new and source.is_copy:
        raise Dropped("copied", "It was moved, cloned or imported, and a copy's mentions ask for nothing.")
    return accounts


def only_lines(text: str, digests: Collection[str] | None) -> str:
    """Blank the lines whose digests are not listed. With `None`, return the whole text."""
    if digests is None:
        return text
    return "\n".join(line if line_digest(line) in digests else "" for line in text.split("\n"))


def request_in_description(gitlab: GitLab, request: GitLabRequest, subject: Subject) -> str:
    """Return what the person wrote to the account. What others wrote around it is only quoted."""
    item, account, user = subject.item, request.account.username, (request.first or request).user
    text = (item and item.description) or ""
    if too_deep(text):
        raise FlowError(Reason.MESSAGE_TOO_LONG, "Its Markdown is too long or nested too deeply.")
    own = only_lines(text, request.added_lines)
    if item is None or account not in find_mentions(own):
        raise FlowError(Reason.STOPPED, "The description no longer mentions this account.")
    # Read after the text, so that no edit falls between the two.
    writers = _provenance(gitlab, request.parent, item).writers
    if writers[0].id != user.id:
        raise edited_by(writers[0])
    if user.id != request.user.id and len(writers) > 1:
        # Its author could otherwise change what somebody else's `retry` runs.
        raise FlowError(Reason.UNAUTHORIZED, wording=CHANGED)
    if len(text) <= _MAX_WHOLE_CHARACTERS and all(writer.id == user.id for writer in writers):
        return visible_text(text)
    check_request_length(lines := lines_mentioning(visible_text(own), account))
    return asked_in_description(lines, user.username)
