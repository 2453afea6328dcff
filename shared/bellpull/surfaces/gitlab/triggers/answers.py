"""Recognises the note that answers a run's question: the requester's next one in that thread.

The thread itself says which note is next, so the order and number of webhooks do not matter.
"""

from typing import NamedTuple

from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.services import Services
from bellpull.store.questions import OpenQuestion
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.surfaces.gitlab.request import Answering, GitLabRequest
from bellpull.surfaces.gitlab.thread import marker, question_name
from bellpull.surfaces.wording import ANSWER_BY_REPLY


class Asker(NamedTuple):
    """The run whose question a note answers."""

    run_id: str
    request: GitLabRequest

    def continued_by(self, reply: GitLabRequest) -> GitLabRequest:
        """Tie the reply to the question, unless it turns to another account or flow."""
        asked = self.request
        if (reply.account.id, reply.flow_reference) != (asked.account.id, asked.flow_reference):
            return reply
        first = asked.answering or asked
        note_id = (asked.answering or asked.first or asked).note_id
        answering = Answering(run_id=self.run_id, event=first.event, note_id=note_id, label=first.label)
        kept = {"pipeline_id": asked.pipeline_id, "may_change_ci": asked.may_change_ci}
        return reply.model_copy(update={"answering": answering, **kept})


def require_question(services: Services, event: NoteEvent) -> None:
    """Drop a reply for which no question waits, at the cost of one read."""
    note = event.object_attributes
    name = question_name(event.project_id, note.discussion_id or "", note.author_id or 0)
    if not _waits_for(services.store.questions.get(name), note.id):
        raise Dropped("no_mention", "The note mentions nobody, and no question waits for it.")


def take_question(services: Services, event: NoteEvent, discussion: Discussion, note: Note) -> Asker | None:
    """Use up the question that the note answers, if any. A repeat gives the same result."""
    has_question = any(ANSWER_BY_REPLY in other.body for other in discussion.notes)
    if event.object_attributes.action == "update" or not has_question:
        return None
    questions, name = services.store.questions, question_name(event.project_id, discussion.id, note.author.id)
    question = questions.get(name)
    if question is None or not _waits_for(question, note.id):
        return None
    reply_id = _next_note_id(discussion, question, note.author.id)
    if reply_id is None:
        return None
    # If this loses a race, the winner is the same reply or a newer question.
    questions.replace(name, question, question.model_copy(update={"reply_id": reply_id}))
    run = services.store.runs.get(question.run_id) if reply_id == note.id else None
    return Asker(run.id, GitLabRequest.model_validate(run.request)) if run else None


def _waits_for(question: OpenQuestion | None, note_id: int) -> bool:
    return question is not None and question.reply_id in (None, note_id)


def _next_note_id(discussion: Discussion, question: OpenQuestion, user_id: int) -> int | None:
    """Return the person's first note after the question. Only the account's own post counts as that."""
    ending, is_asked = marker("answer", question.run_id), False
    for note in discussion.notes:
        if is_asked and note.author.id == user_id and not note.system:
            return note.id
        if note.author.username.lower() == question.account and note.body.endswith(ending):
            is_asked = True
    return None
