"""Posting in a GitLab thread, at most once for each marker."""

from collections.abc import Iterable

from bellpull.clients.gitlab_api import GitLab
from bellpull.clients.gitlab_models import Discussion, Note
from bellpull.surfaces.gitlab.request import ThreadContext


def marker(kind: str, run_id: str) -> str:
    return f"<!-- bellpull:{kind}:{run_id} -->"


def thread_key(project_id: int, discussion_id: str) -> str:
    return f"gitlab:{project_id}:{discussion_id}"


def is_progress_note(note: Note) -> bool:
    return note.body.rpartition("\n")[2].startswith("<!-- bellpull:progress:")


class NoteThread:
    def __init__(self, gitlab: GitLab, context: ThreadContext) -> None:
        self._gitlab, self._context = gitlab, context

    def _marked(self, kind: str, text: str) -> str:
        return f"{text}\n\n{marker(kind, self._context.run_id)}"

    def find(self, kind: str) -> tuple[str, int] | None:
        """The discussion and note ids of the account's own post. Anybody can copy a marker."""
        context = self._context
        discussions: Iterable[Discussion | None] = (
            [self._gitlab.discussion(context.parent, context.discussion_id)]
            if context.discussion_id
            else self._gitlab.discussions(context.parent)
        )
        for discussion in filter(None, discussions):
            for note in discussion.notes:
                if note.author.username.lower() == context.account and note.body.endswith(
                    marker(kind, context.run_id)
                ):
                    return discussion.id, note.id
        return None

    def post(self, kind: str, text: str) -> tuple[str, int]:
        parent, discussion_id = self._context.parent, self._context.discussion_id
        if discussion_id:
            return discussion_id, self._gitlab.reply(parent, discussion_id, self._marked(kind, text)).id
        discussion = self._gitlab.start_discussion(parent, self._marked(kind, text))
        return discussion.id, discussion.notes[0].id

    def edit(self, kind: str, place: tuple[str, int], text: str) -> None:
        self._gitlab.edit_note(self._context.parent, *place, self._marked(kind, text))
