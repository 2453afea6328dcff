"""The goal of a request made in GitLab: only what a reader of the page can see."""

from collections.abc import Collection, Iterable, Mapping
from functools import partial

from bellpull.brief.goal import OWN_FAILURE, PLACE_IN_DIFF
from bellpull.brief.quoted_threads import note_passage, rest_of_thread
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Note
from bellpull.markdown import find_mentions, too_deep, visible_text
from bellpull.reading.places import place_of
from bellpull.reading.threads import shown_notes
from bellpull.surfaces.gitlab.authorship import DELETED, authors_text
from bellpull.surfaces.gitlab.descriptions import request_in_description
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.thread import marker
from bellpull.surfaces.policy import (
    Passage,
    Subject,
    check_request_length,
    compose,
)
from bellpull.trigger import FlowError, Reason
from bellpull.trigger_table import TRIGGERS


def goal_for(
    gitlab: GitLab,
    request: GitLabRequest,
    subject: Subject,
    undelivered: Mapping[str, Passage],
    accounts: Collection[int],
) -> tuple[str, bool]:
    """Return the goal, and whether an internal note asked for it. `accounts` are Bellpull's own."""
    about = subject.passages()
    if request.note_id is None:
        kind = "merge request" if subject.resource and subject.resource.kind != "issue" else "issue"
        asked = (
            request_in_description(gitlab, request, subject)
            if request.event == "mention"
            else TRIGGERS[request.event].goal.format(
                user=request.user.username, kind=kind, label=request.label
            )
        )
        return compose(f"{asked} {OWN_FAILURE}" if request.repair else asked, about, []), False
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
        about.append(Passage(PLACE_IN_DIFF, str(place_of(position))))
    more = rest_of_thread(subject.resource, request.discussion_id) if subject.resource else ""
    shown = shown_notes((other for other in notes if other is not note), accounts, internal=note.internal)
    others = [partial(note_passage, other, more) for other in shown]
    own = [other for other in notes if other.author.id in accounts]  # Anybody can copy a marker.
    unposted = [answer for run_id, answer in undelivered.items() if not _has_answer(own, run_id)]
    return compose(visible_text(text), about, [*others, *unposted], more), note.internal


def _has_answer(notes: Iterable[Note], run_id: str) -> bool:
    return any(note.body.endswith(marker("answer", run_id)) for note in notes)
