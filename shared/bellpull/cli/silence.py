"""Why a GitLab note got no reply. A dropped event leaves no row, so the surface screens it again."""

import re
from typing import Any

from bellpull.cli.stack import Stack
from bellpull.domain import Project, run_id_for
from bellpull.errors import BellpullError
from bellpull.store.records import Run
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.surfaces.gitlab.mentions import NOWHERE_TO_REPLY, screen_event
from bellpull.surfaces.gitlab.pipeline_command import act_id_for

_NOTE_LINK = re.compile(r"/(?P<project>.+?)/-/(?P<page>[^#?]+)[^#]*#note_(?P<note>[0-9]+)")
_COMMAND = "The note says run pipeline, which makes no run of its own. "
_HANDLED = "It was handled, and the reply says how. If there is none, GitLab did not let the account write."
_UNFINISHED = "It is being handled, or is among the dead letters: `bellpull doctor` checks those."


def trace_note(stack: Stack, url: str) -> Run | str:
    """The note's run, or why it has none."""
    base = stack.output("GitLabUrl")
    link = _NOTE_LINK.fullmatch(url.removeprefix(base)) if url.startswith(base) else None
    if link is None:
        raise BellpullError(
            f"Give a note's link from its menu, such as {base}/group/project/-/issues/1#note_2."
        )
    if link["project"].startswith("groups/"):  # Such as an epic. GitLab reserves this name.
        return NOWHERE_TO_REPLY
    config = stack.configuration()
    gitlab = stack.gitlab.acting_as(config.settings.manager_account)
    project, note_id = gitlab.project(link["project"]), int(link["note"])
    if project is None:
        return f"The manager account cannot see {link['project']}. Make it a Maintainer of the group."
    for account_id in config.settings.account_ids.values():
        if run := stack.store.runs.get(run_id_for("note", project.id, note_id, account_id)):
            return run
    try:
        *_, mention = screen_event(config.at(project.path), _event(project, link["page"], note_id), gitlab)
    except Dropped as dropped:
        return str(dropped)
    if mention.is_stop:
        return "The note says stop, which makes no run of its own."
    if mention.is_run_pipeline and (mark := stack.store.stop_replies.get(act_id_for(project.id, note_id))):
        return _COMMAND + (_HANDLED if mark.done else _UNFINISHED)
    return (
        "Bellpull has no record of this note. A mention that an edit added makes no run. "
        "Otherwise its webhook has not arrived or is among the dead letters: `bellpull doctor` checks both."
    )


def _event(project: Project, page: str, note_id: int) -> NoteEvent:
    """The webhook that GitLab sends for a note on this page, such as `issues/1`."""
    note: dict[str, Any] = {"id": note_id, "noteable_type": "Other"}
    item = {}
    match page.split("/"):
        case ["issues" | "work_items", _, "designs", *_]:
            pass  # A design's notes are not its issue's.
        case ["issues" | "work_items", iid, *_] if iid.isdecimal():
            item = {"issue": {"iid": iid}}
        case ["merge_requests", iid, *_] if iid.isdecimal():
            item = {"merge_request": {"iid": iid}}
        case ["snippets", number, *_] if number.isdecimal():
            note |= {"noteable_type": "Snippet", "noteable_id": number}
        case ["commit", sha, *_]:
            note |= {"noteable_type": "Commit", "commit_id": sha}
    place = {"project_id": project.id, "project": {"path_with_namespace": project.path}}
    return NoteEvent.model_validate({**place, **item, "object_attributes": note})
