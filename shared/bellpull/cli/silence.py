"""Explains why a note or a description got no reply.

A dropped event leaves no row, so the event is screened again.
"""

import re
from itertools import product
from typing import Any, Literal

from bellpull.catalog.view import PlaceConfig
from bellpull.cli.sponsors import explain_sponsors
from bellpull.cli.stack import Stack
from bellpull.cli.unasked import explain_unasked
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import segment
from bellpull.domain import Project, Resource
from bellpull.errors import BellpullError
from bellpull.store.records import Run
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.descriptions import description_run_id, read_description, screen_description
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.surfaces.gitlab.screening import member_role
from bellpull.surfaces.gitlab.triggers.mentions import NOWHERE_TO_REPLY, screen_event
from bellpull.surfaces.gitlab.triggers.note_edits import note_run_id, screen_edit
from bellpull.surfaces.gitlab.triggers.pipeline_command import act_id_for

_NOTE_LINK = re.compile(r"/(?P<project>.+?)/-/(?P<page>[^#?]+)[^#]*(?:#note_(?P<note>[0-9]+))?")
_ITEM_PAGE = re.compile(r"(?P<kind>issues|work_items|merge_requests)/(?P<iid>[0-9]+)/?")
_NO_WEBHOOK = "its webhook has not arrived or is among the dead letters: `bellpull doctor` checks both."
_COMMAND = "The note says run pipeline, which makes no run of its own. "
_HANDLED = "It was handled, and the reply says how. If there is none, GitLab did not let the account write."
_UNFINISHED = "It is being handled, or is among the dead letters: `bellpull doctor` checks those."


def trace_note(stack: Stack, url: str) -> Run | str:
    """Return the note's run, or a sentence that says why there is none."""
    base = stack.output("GitLabUrl")
    link = _NOTE_LINK.fullmatch(url.removeprefix(base)) if url.startswith(base) else None
    item_page = _ITEM_PAGE.fullmatch(link["page"]) if link and not link["note"] else None
    if link is None or not (link["note"] or item_page):
        raise BellpullError(
            f"Give a note's link from its menu, such as {base}/group/project/-/issues/1#note_2, "
            "or the link of an issue or merge request for its description."
        )
    if link["project"].startswith("groups/"):  # Such as an epic. GitLab reserves this name.
        return NOWHERE_TO_REPLY
    config = stack.configuration()
    gitlab = stack.gitlab.acting_as(config.settings.manager_account)
    project = gitlab.project(link["project"])
    if project is None:
        return (
            f"The manager account cannot see {link['project']}. Make it a Maintainer of the group. "
            "If the group has an IP allowlist, that needs this computer's address, and the stack's."
        )
    place = config.at(project.path)
    try:
        if item_page is None:
            traced = _trace_note(stack, gitlab, place, _event(project, link["page"], int(link["note"])))
        else:
            kind: Literal["issue", "merge_request"] = (
                "merge_request" if item_page["kind"] == "merge_requests" else "issue"
            )
            item = Resource(kind=kind, iid=int(item_page["iid"]))
            traced = _trace_item(stack, gitlab, place, project.id, item)
    except Dropped as dropped:
        return str(dropped)
    if isinstance(traced, str) and _NO_WEBHOOK in traced and _has_allowlist(gitlab, project.group):
        return f"{traced} Or the group's IP allowlist lacks the stack's address, which hides the project."
    return traced


def _has_allowlist(gitlab: GitLab, group: str) -> bool:
    found = gitlab.find(f"/groups/{segment(group)}", with_projects="false")
    return bool(found and found.get("ip_restriction_ranges"))


def _trace_item(
    stack: Stack, gitlab: GitLab, config: PlaceConfig, project_id: int, resource: Resource
) -> Run | str:
    try:
        traced = _trace_description(stack, gitlab, config, project_id, resource)
    except Dropped as dropped:
        traced = str(dropped)
    if isinstance(traced, Run):
        return traced
    place = stack.store, gitlab, config, project_id, resource
    return " ".join([traced, *explain_unasked(*place), *explain_sponsors(*place)])


def _trace_description(
    stack: Stack, gitlab: GitLab, config: PlaceConfig, project_id: int, resource: Resource
) -> Run | str:
    item, source = read_description(gitlab, project_id, resource)
    for user_id, account_id in product(
        dict.fromkeys(writer.id for writer in source.writers), config.settings.account_ids.values()
    ):
        if run := stack.store.runs.get(description_run_id(project_id, resource, account_id, user_id)):
            return run
    screen_description(config, item, source, is_new=len(source.writers) == 1)
    member_role(gitlab, config, project_id, source.writers[0])
    return (
        "Bellpull has no record of a mention in this description. It makes no run of its own if the account "
        "was assigned in the same step, or if it was there before the last edit, and a run is kept for 90 "
        f"days. Otherwise {_NO_WEBHOOK}"
    )


def _trace_note(stack: Stack, gitlab: GitLab, config: PlaceConfig, event: NoteEvent) -> Run | str:
    project_id, note_id = event.project_id, event.object_attributes.id
    for account_id in config.settings.account_ids.values():
        if run := stack.store.runs.get(note_run_id(project_id, note_id, account_id)):
            return run
    _, discussion, note, mention = screen_event(config, event, gitlab)
    if mention.is_stop:
        return "The note says stop, which makes no run of its own."
    if mention.is_run_pipeline and (mark := stack.store.command_replies.get(act_id_for(project_id, note_id))):
        return _COMMAND + (_HANDLED if mark.done else _UNFINISHED)
    for account in mention.accounts if mention.is_help or mention.is_retry else ():
        if stack.store.command_replies.get(note_run_id(project_id, note_id, account.id)):
            return "The note says help or retry, and was taken up with a reply and no run."
    if not note.is_untouched and (edit := gitlab.last_edit(note_id)) and edit.editor:
        screen_edit(gitlab, config, project_id, edit.editor.id, discussion, note, mention)
    return f"Bellpull has no record of this note. If it is recent, {_NO_WEBHOOK}"


def _event(project: Project, page: str, note_id: int) -> NoteEvent:
    """Build the webhook that GitLab sends for a note on this page, such as `issues/1`."""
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
