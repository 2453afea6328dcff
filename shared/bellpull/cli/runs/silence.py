"""Why a GitLab note got no reply. A dropped event leaves no row, so its checks are made again here."""

import re
from typing import Literal

from bellpull.catalog.view import PlaceConfig
from bellpull.cli.stack import Stack
from bellpull.clients.gitlab_api import GitLab, item_path
from bellpull.clients.gitlab_models import Note
from bellpull.domain import Project, Resource, run_id_for
from bellpull.errors import BellpullError
from bellpull.store.records import Run
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.screening import screen_note

_NOTE_LINK = re.compile(
    r"/(?P<project>.+)/-/(?P<kind>issues|work_items|merge_requests)/(?P<iid>\d+)[^#]*#note_(?P<note>\d+)"
)


def trace_note(stack: Stack, url: str) -> Run | str:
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
    return next(filter(None, map(stack.store.runs.get, run_ids)), None) or _why_none(
        gitlab, config.at(project.path), project, note
    )


def _why_none(gitlab: GitLab, config: PlaceConfig, project: Project, note: Note) -> str:
    try:
        mention = screen_note(gitlab, config, project.id, note)
    except Dropped as dropped:
        return str(dropped)
    if mention.is_stop:
        return "The note says stop, which makes no run of its own."
    return (
        "Bellpull has no record of this note. A mention that an edit added makes no run. "
        "Otherwise its webhook has not arrived or is among the dead letters: run `bellpull doctor`."
    )
