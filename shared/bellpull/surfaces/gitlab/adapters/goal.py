"""The goal of a request made in GitLab: only what a reader of the page can see."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from bellpull.brief.goal import OWN_FAILURE, PLACE_IN_DIFF, RETRIED_PUSH
from bellpull.brief.plans import asks_account_for_plan
from bellpull.brief.questions import ANSWERS_QUESTION, ORIGINAL_REQUEST, OWN_QUESTION
from bellpull.brief.quoted_threads import note_passage, rest_of_thread
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Note
from bellpull.markdown import find_mentions, too_deep, visible_text
from bellpull.reading.places import place_of
from bellpull.reading.threads import shown_notes
from bellpull.surfaces.gitlab.assignments import caution_for
from bellpull.surfaces.gitlab.authorship import DELETED, authors_text, unedited_text
from bellpull.surfaces.gitlab.descriptions import request_in_description
from bellpull.surfaces.gitlab.request import Answering, FirstRequest, GitLabRequest
from bellpull.surfaces.gitlab.thread import marker
from bellpull.surfaces.policy import (
    Passage,
    Subject,
    check_request_length,
    compose,
)
from bellpull.surfaces.retries import CHANGED
from bellpull.trigger import FlowError, Reason
from bellpull.trigger_table import TRIGGERS


class Goal(NamedTuple):
    text: str
    is_internal: bool
    """Whether an internal note asked for it."""
    is_plan: bool
    own_words: str = ""
    """The note's text, unless it answers a question."""


def goal_for(
    gitlab: GitLab,
    request: GitLabRequest,
    subject: Subject,
    undelivered: Mapping[str, Passage],
    accounts: Collection[int],
) -> Goal:
    """Return the request's goal. `accounts` are Bellpull's own."""
    about = subject.passages()
    caution = caution_for(gitlab, request, subject.item)
    if request.note_id is None:
        asked = _asked_without_note(gitlab, request, subject)
        is_plan = caution.is_plan or asks_account_for_plan(asked, request.account.username)
        return Goal(compose(caution.added_to(asked), about, []), False, is_plan)
    discussion = request.discussion or gitlab.discussion(request.parent, request.discussion_id or "")
    notes = discussion.notes if discussion else []
    if (note := next((note for note in notes if note.id == request.note_id), None)) is None:
        raise FlowError(Reason.STOPPED, DELETED)
    text = authors_text(gitlab, note, request.note_digest)
    check_request_length(text)
    if too_deep(text):
        raise FlowError(Reason.MESSAGE_TOO_LONG, "Its Markdown is nested too deeply.")
    if not request.answering and request.account.username not in find_mentions(text):
        raise FlowError(Reason.STOPPED, "The note no longer mentions this account.")
    asked, asking = visible_text(text), [note]
    if first := request.first:
        asking += [other for other in notes if other.id == first.note_id]
        asked = _asked_first(gitlab, request, first, subject, asking[1:])
    if position := notes[0].position:
        about.append(Passage(PLACE_IN_DIFF, str(place_of(position))))
    more = rest_of_thread(subject.resource, request.discussion_id) if subject.resource else ""
    shown = shown_notes((other for other in notes if other not in asking), accounts, internal=note.internal)
    if request.answering:
        exchange, shown = _exchange(request, request.answering, shown, accounts, more)
        asked, about = f"{asked}\n\n{ANSWERS_QUESTION}", [*about, *exchange]
    others = [partial(note_passage, other, more) for other in shown]
    own = [other for other in notes if other.author.id in accounts]  # Anybody can copy a marker.
    unposted = [answer for run_id, answer in undelivered.items() if not _has_answer(own, run_id)]
    is_plan = caution.is_plan or asks_account_for_plan(asked, request.account.username)
    text = compose(caution.added_to(asked), about, [*others, *unposted], more)
    return Goal(text, note.internal, is_plan, "" if request.answering else asked)


def _kind(request: GitLabRequest) -> str:
    return "merge request" if request.resource and request.resource.kind != "issue" else "issue"


def _exchange(
    request: GitLabRequest, first: Answering, notes: Iterable[Note], accounts: Collection[int], more: str
) -> tuple[list[Passage], list[Note]]:
    """Quote the original request and the question, however long the thread. Also return the other notes."""
    passages, rest = [], []
    if first.note_id is None:
        goal = TRIGGERS[first.event].goal.format(
            user=request.user.username, kind=_kind(request), label=first.label
        )
        passages.append(Passage(ORIGINAL_REQUEST, goal or "It is in the description."))
    for note in notes:
        if note.id == first.note_id:
            passages.append(replace(note_passage(note, more), heading=ORIGINAL_REQUEST))
        elif note.author.id in accounts and _has_answer([note], first.run_id):
            passages.append(replace(note_passage(note, more), heading=OWN_QUESTION))
        else:
            rest.append(note)
    return passages, rest


def _asked_without_note(gitlab: GitLab, request: GitLabRequest, subject: Subject) -> str:
    if request.event == "mention":
        return request_in_description(gitlab, request, subject)
    is_retried_push = request.first and request.event == "merge_request_push"
    goal = RETRIED_PUSH if is_retried_push else TRIGGERS[request.event].goal
    actor = request.on_behalf_of or (request.first or request).user
    asked = goal.format(user=actor.username, kind=_kind(request), label=request.label)
    return f"{asked} {OWN_FAILURE}" if request.repair else asked


def _asked_first(
    gitlab: GitLab, request: GitLabRequest, first: FirstRequest, subject: Subject, found: list[Note]
) -> str:
    """Return the request that a retry repeats. `found` holds its note, if it had one that still exists."""
    if first.note_id is None:
        return _asked_without_note(gitlab, request, subject)
    if not found:
        raise FlowError(Reason.UNAUTHORIZED, wording=CHANGED)
    read = authors_text if first.user.id == request.user.id else unedited_text
    text = read(gitlab, found[0], first.note_digest)
    check_request_length(text)
    if too_deep(text):
        raise FlowError(Reason.MESSAGE_TOO_LONG, "Its Markdown is nested too deeply.")
    return visible_text(text)


def _has_answer(notes: Iterable[Note], run_id: str) -> bool:
    return any(note.body.endswith(marker("answer", run_id)) for note in notes)
