"""Which edits of a note ask for something. GitLab does not say what the note was before."""

from collections.abc import Collection

from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.domain import User, run_id_for
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.screening import Mention
from bellpull.surfaces.gitlab.sponsors import is_listed_bot
from bellpull.surfaces.gitlab.thread import marker
from bellpull.surfaces.policy import cached_profile


def note_run_id(project_id: int, note_id: int, account_id: int) -> str:
    return run_id_for("note", project_id, note_id, account_id)


def screen_edit(
    gitlab: GitLab,
    config: PlaceConfig,
    project_id: int,
    editor: int | None,
    discussion: Discussion,
    note: Note,
    mention: Mention,
) -> Mention:
    """Narrow the mention to the accounts that have not answered this note yet, or raise `Dropped`."""
    if mention.is_command:
        raise Dropped("edited", "A command counts only in a new note.")
    if editor and editor != note.author.id:
        profile = cached_profile(gitlab, editor)
        is_bot = profile is None or profile.bot or is_listed_bot(config, profile)
        if is_bot or editor in config.settings.account_ids.values():
            raise Dropped("bot", "A bot made the edit, and bots get no reply.")
    own = config.settings.account_ids.values()
    accounts = [
        each for each in mention.accounts if not _has_answered(project_id, discussion, note, each, own)
    ]
    if not accounts:
        raise Dropped("edited", "The note has had its reply, and a later edit asks for nothing.")
    return mention._replace(accounts=accounts)


def _has_answered(
    project_id: int, discussion: Discussion, note: Note, account: User, accounts: Collection[int]
) -> bool:
    """Return whether the thread shows that the account has already replied to the note.

    The thread outlasts the run's row. In a moved issue the ids differ, so the order of the notes counts too.
    """
    own = marker("progress", note_run_id(project_id, note.id, account.id))
    is_next = True
    for later in discussion.notes[discussion.notes.index(note) + 1 :]:
        if later.is_progress_of([account.id]) and (is_next or later.body.endswith(own)):
            return True
        is_next = is_next and later.is_progress_of(accounts)
    return False
