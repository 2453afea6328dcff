"""Anybody can copy a marker, so one counts only in a note by Bellpull's own account."""

from types import SimpleNamespace

import pytest

from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.domain import User
from bellpull.quoting import Passage
from bellpull.reviews.markers import ReviewMarker, finding_in, marker_of
from bellpull.surfaces.gitlab import thread
from bellpull.surfaces.gitlab.adapters import goal
from bellpull.surfaces.gitlab.thread import marker
from bellpull.surfaces.gitlab.triggers.note_edits import _has_answered, note_run_id

RUN = "a" * 24
ACCOUNT, OTHER_ACCOUNT, PERSON = (User(id=n, username=name) for n, name in enumerate(["Bot", "b", "c"], 1))
ACCOUNTS = [ACCOUNT.id, OTHER_ACCOUNT.id]
REQUEST = Note(id=1, body="@Bot look", author=PERSON, created_at="then", updated_at="then")


def marked(author, kind="progress", run=RUN):
    return Note(id=2, body=f"Some words.\n\n{marker(kind, run)}", author=author)


def test_progress_is_an_accounts_note_that_ends_in_the_marker():
    notes = [marked(ACCOUNT), marked(PERSON), marked(ACCOUNT, "answer")]
    assert [note.is_progress_of(ACCOUNTS) for note in notes] == [True, False, False]


@pytest.mark.parametrize("author", [ACCOUNT, OTHER_ACCOUNT, PERSON])
@pytest.mark.parametrize("kind", ["finding", "reply"])
def test_a_reviews_marker_counts_in_the_reviewing_accounts_note(author, kind):
    own = ReviewMarker(kind, RUN, "0")
    note = Note(id=1, body=own.below("Wrong."), author=author)
    assert marker_of(note, ACCOUNT.id) == (own if author == ACCOUNT else None)
    assert finding_in(note, ACCOUNT.id) == (own if (author, kind) == (ACCOUNT, "finding") else None)


@pytest.mark.parametrize(
    ("later", "has_answered"),
    [
        ([marked(ACCOUNT)], True),
        ([marked(OTHER_ACCOUNT), marked(ACCOUNT)], True),
        ([marked(PERSON), marked(ACCOUNT)], False),
        ([marked(PERSON), marked(OTHER_ACCOUNT), marked(ACCOUNT)], False),
        ([marked(PERSON), marked(ACCOUNT, run=note_run_id(7, REQUEST.id, ACCOUNT.id))], True),
        ([marked(PERSON, run=note_run_id(7, REQUEST.id, ACCOUNT.id))], False),
        ([marked(OTHER_ACCOUNT)], False),
    ],
)
def test_only_the_accounts_own_note_shows_that_an_edited_request_had_its_reply(later, has_answered):
    discussion = Discussion(id="d", notes=[REQUEST, *later])
    assert _has_answered(7, discussion, REQUEST, ACCOUNT, ACCOUNTS) == has_answered


@pytest.mark.parametrize(("author", "kind"), [(ACCOUNT, "answer"), (PERSON, "answer"), (ACCOUNT, "progress")])
def test_only_the_accounts_own_answer_counts_as_posted(monkeypatch, author, kind):
    is_posted = (author, kind) == (ACCOUNT, "answer")
    discussion = Discussion(id="d", notes=[marked(author, kind), REQUEST])
    monkeypatch.setattr(thread, "notes_in", lambda *_: [(discussion, note) for note in discussion.notes])
    context = SimpleNamespace(run_id=RUN, parent="", discussion_id="d", account="bot")
    assert thread.NoteThread(None, context).find("answer") == (("d", 2) if is_posted else None)

    account = SimpleNamespace(username="bot")
    request = SimpleNamespace(
        note_id=1,
        discussion=discussion,
        note_digest=None,
        account=account,
        answering=None,
        first=None,
        event="mention",
    )
    monkeypatch.setattr(goal, "authors_text", lambda *_: REQUEST.body)
    subject = SimpleNamespace(passages=list, resource=None, item=None)
    text, *_ = goal.goal_for(None, request, subject, {RUN: Passage("Your answer:", "Stored.")}, ACCOUNTS)
    assert ("Stored." in text, "Some words." in text) == (not is_posted, kind == "answer")
