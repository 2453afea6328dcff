"""Why a GitLab note got no reply. A dropped event leaves no row, so its checks are made again here."""

import re
from typing import Literal

from bellpull.catalog.view import ConfigView
from bellpull.cli.stack import Stack
from bellpull.clients.gitlab_api import GitLab, item_path
from bellpull.clients.gitlab_models import Note
from bellpull.domain import Project, Resource, Role, run_id_for
from bellpull.errors import BellpullError
from bellpull.markdown import find_mentions
from bellpull.store.records import Workflow

_NOTE_LINK = re.compile(
    r"/(?P<project>.+)/-/(?P<kind>issues|work_items|merge_requests)/(?P<iid>\d+)[^#]*#note_(?P<note>\d+)"
)


def trace_note(stack: Stack, url: str) -> Workflow | str:
    """The note's run, or why it has none."""
    base = stack.output("GitLabUrl")
    if not url.startswith(base) or not (link := _NOTE_LINK.fullmatch(url.removeprefix(base))):
        raise BellpullError(
            f"Give a note's link from its menu, such as {base}/group/project/-/issues/1#note_2."
        )
    config = stack.configuration()
    gitlab = stack.gitlab.acting_as(config.settings.manager_account)
    if (project := gitlab.project(link["project"])) is None:
        return f"The manager account cannot see {link['project']}. Make it a Maintainer of the group."
    kind: Literal["issue", "merge_request"] = "merge_request" if link["kind"] == "merge_requests" else "issue"
    data = gitlab.find(
        f"{item_path(project.id, Resource(kind=kind, iid=int(link['iid'])))}/notes/{link['note']}"
    )
    if data is None:
        return "There is no such note. It may have been deleted."
    note = Note.model_validate(data)
    run_ids = (
        run_id_for("note", project.id, note.id, number) for number in config.settings.account_ids.values()
    )
    return next(filter(None, map(stack.store.workflows.get, run_ids)), None) or _why_none(
        gitlab, config.at(project.path), project, note
    )


def _why_none(gitlab: GitLab, config: ConfigView, project: Project, note: Note) -> str:
    accounts = [*config.answering("mention"), *([config.assistant.username] if config.assistant else [])]
    author = note.author
    if not accounts:
        return f"No flow answers mentions in {project.path}. See `bellpull triggers {project.path}`."
    if not set(accounts).intersection(find_mentions(note.body)):
        return f"The note mentions none of {', '.join(accounts)}. Code, quotes and links do not count."
    if gitlab.role(project.id, author.id) < Role.GUEST:
        return f"{author.username} is no member of {project.path}, and strangers get no reply."
    if author.id in config.settings.account_ids.values() or (
        (profile := gitlab.user(author.id)) and profile.bot
    ):
        return f"{author.username} is a bot, and bots get no reply."
    return (
        "Bellpull has no record of this note. A mention added by an edit, or `stop`, makes no run. "
        "Otherwise its webhook has not arrived or is among the dead letters: run `bellpull doctor`."
    )
