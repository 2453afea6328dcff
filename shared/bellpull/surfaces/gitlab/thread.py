"""Posting in a GitLab thread, at most once for each marker."""

from collections.abc import Iterator

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.surfaces.gitlab.request import ThreadContext


def marker(kind: str, run_id: str) -> str:
    return f"<!-- bellpull:{kind}:{run_id} -->"


def thread_key(project_id: int, discussion_id: str) -> str:
    return f"gitlab:{project_id}:{discussion_id}"


def question_name(project_id: int, discussion_id: str, user_id: int) -> str:
    return f"{thread_key(project_id, discussion_id)}#{user_id}"


def quiet_key(parent: str, account_id: int) -> str:
    """Return the thread key of the runs that pushes start.

    Those runs show in no thread until they have something to say.
    """
    return f"gitlab:{parent}:{account_id}"


def notes_in(gitlab: GitLab, parent: str, discussion_id: str | None) -> Iterator[tuple[Discussion, Note]]:
    """Return the notes of one discussion, or of all discussions if no id is given."""
    discussions = [gitlab.discussion(parent, discussion_id)] if discussion_id else gitlab.discussions(parent)
    return ((discussion, note) for discussion in discussions if discussion for note in discussion.notes)


class NoteThread:
    def __init__(self, gitlab: GitLab, context: ThreadContext) -> None:
        self._gitlab, self._context = gitlab, context

    def _marked(self, kind: str, text: str) -> str:
        return f"{text}\n\n{marker(kind, self._context.run_id)}"

    def find(self, kind: str) -> tuple[str, int] | None:
        """Return the discussion id and note id of the run's post of this kind.

        Only the account's own notes count, since anybody can copy a marker.
        """
        context = self._context
        ending = marker(kind, context.run_id)
        for discussion, note in notes_in(self._gitlab, context.parent, context.discussion_id):
            if note.author.username.lower() == context.account and note.body.endswith(ending):
                return discussion.id, note.id
        return None

    def post(self, kind: str, text: str) -> tuple[str, int]:
        parent, discussion_id = self._context.parent, self._context.discussion_id
        if discussion_id:
            return discussion_id, self._gitlab.reply(parent, discussion_id, self._marked(kind, text)).id
        discussion = self._gitlab.start_discussion(parent, self._marked(kind, text))
        return discussion.id, discussion.notes[0].id

    def comment(self, kind: str, text: str) -> None:
        """Post a plain comment, which unlike a thread need not be resolved before merging."""
        self._gitlab.comment(self._context.parent, self._marked(kind, text))

    def edit(self, kind: str, place: tuple[str, int], text: str) -> None:
        self._gitlab.edit_note(self._context.parent, *place, self._marked(kind, text))
