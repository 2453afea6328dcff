"""The goal of a request made in GitLab: only what a reader of the page can see."""

from collections.abc import Iterable

from bellpull.clients.gitlab_api import GitLab
from bellpull.clients.gitlab_models import Item, Note, Position
from bellpull.domain import Resource
from bellpull.errors import FlowError, Reason
from bellpull.markdown import find_mentions, strip_invisible, too_deep, visible_start, visible_text
from bellpull.surfaces.gitlab.authorship import DELETED, authors_text
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.thread import is_progress_note
from bellpull.trigger.execution import check_request_length
from bellpull.trigger.goal import MAX_EARLIER_MESSAGES, Passage, compose

_PARSED_CHARACTERS = 20_000  # More than a passage keeps.
_ASKED = {
    "assign": "{user} assigned this {kind} to you. Do what it asks for.",
    "assign_reviewer": "{user} asked you to review this {kind}.",
    "pipeline_hooks": "A pipeline of this {kind} failed. Find out why, and fix it if you can.",
}


def item_passage(resource: Resource, item: Item) -> Passage:
    name = f"Issue #{item.iid}" if resource.kind == "issue" else f"Merge request !{item.iid}"
    lines = [f"Title: {strip_invisible(item.title)}", f"State: {item.state}"]
    if item.source_branch:
        lines.append(strip_invisible(f"Branches: {item.source_branch} into {item.target_branch}"))
    return Passage(
        f"{name}:", "\n".join([*lines, "", visible_start(item.description or "", _PARSED_CHARACTERS)])
    )


def _position_passage(position: Position) -> Passage:
    if position.new_line is None and position.old_line:
        place = f"{position.old_path}, removed line {position.old_line}"
    else:
        place = (
            f"{position.new_path}, line {position.new_line}" if position.new_line else str(position.new_path)
        )
    return Passage("The thread is attached to this place in the diff:", strip_invisible(place))


def _compose(request: str, about: list[Passage], notes: Iterable[Note], *, internal: bool) -> str:
    shown = [
        note
        for note in notes
        if not note.system and (internal or not note.internal) and not is_progress_note(note)
    ]
    # Only the notes that can be kept are parsed, so a long thread costs no more than a short one.
    newest = shown[-MAX_EARLIER_MESSAGES:]
    thread = [
        Passage(f"Note by {note.author.username}:", visible_start(note.body, _PARSED_CHARACTERS))
        for note in newest
    ]
    return compose(request, about, thread, left_out=len(shown) - len(newest))


def goal_for(gitlab: GitLab, request: GitLabRequest, resource: Resource, item: Item) -> tuple[str, bool]:
    """The goal, and whether it was asked for in an internal note."""
    about = [item_passage(resource, item)]
    if request.note_id is None:
        asked = _ASKED[request.event].format(user=request.user.username, kind=resource.kind.replace("_", " "))
        return _compose(asked, about, reversed(gitlab.newest_notes(request.parent)), internal=False), False
    discussion = request.discussion or gitlab.discussion(request.parent, request.discussion_id or "")
    notes = discussion.notes if discussion else []
    if (note := next((note for note in notes if note.id == request.note_id), None)) is None:
        raise FlowError(Reason.STOPPED, DELETED)
    text = authors_text(gitlab, note, request.note_digest)
    check_request_length(text)
    if too_deep(text):
        raise FlowError(Reason.MESSAGE_TOO_LONG, "Its Markdown is nested too deeply.")
    if request.account.username not in find_mentions(text):
        raise FlowError(Reason.STOPPED, "The note no longer mentions this account.")
    if position := notes[0].position:
        about.append(_position_passage(position))
    others = (other for other in notes if other is not note)
    return _compose(visible_text(text), about, others, internal=note.internal), note.internal
