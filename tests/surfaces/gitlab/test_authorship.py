"""Whose text a note holds, where GitLab says less than usual."""

from types import SimpleNamespace

import pytest

from bellpull.clients.gitlab.models import Note, NoteEdit
from bellpull.errors import FlowError
from bellpull.surfaces.gitlab.authorship import authors_text, digest, unedited_text

AUTHOR, OTHER = {"id": 1, "username": "developer"}, {"id": 2, "username": "owner"}


def text_of(edit, **times):
    note = Note(id=1, body="Read earlier.", author=AUTHOR, **times)
    return authors_text(SimpleNamespace(last_edit=lambda note_id: edit), note, digest("Half a pair: \ud800"))


def test_a_note_without_times_is_not_taken_for_untouched():
    with pytest.raises(FlowError, match="owner"):
        text_of(NoteEdit(body="Theirs.", editor=OTHER))


def test_an_untouched_note_costs_no_look_up():
    assert text_of(None, created_at="noon", updated_at="noon") == "Read earlier."


def test_a_note_that_was_deleted_meanwhile_does_not_run():
    with pytest.raises(FlowError, match="deleted"):
        text_of(None)


@pytest.mark.parametrize(
    ("updated_at", "first_text", "edit", "expected"),
    [
        ("noon", "Unknown.", None, "Read earlier."),
        ("later", "Read earlier.", None, "Read earlier."),
        ("later", "Unknown.", NoteEdit(body="Only resolved.", editor=None), "Only resolved."),
        ("later", "Unknown.", NoteEdit(body="Changed.", editor=AUTHOR), None),
        ("later", "Unknown.", None, None),
    ],
    ids=["untouched", "same text", "touched but not edited", "edited by its author", "deleted"],
)
def test_somebody_elses_note_is_retried_only_as_it_was(updated_at, first_text, edit, expected):
    note = Note(id=1, body="Read earlier.", author=AUTHOR, created_at="noon", updated_at=updated_at)
    gitlab = SimpleNamespace(last_edit=lambda note_id: edit)
    if expected:
        assert unedited_text(gitlab, note, digest(first_text)) == expected
    else:
        with pytest.raises(FlowError) as refused:
            unedited_text(gitlab, note, digest(first_text))
        assert "edited or deleted" in refused.value.wording.what
