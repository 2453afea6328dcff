"""From a note event to requests. The event is a hint: author and text are read back from GitLab."""

import re
from collections.abc import Collection

from bellpull.catalog.view import ConfigView
from bellpull.clients.gitlab_api import GitLab, item_path
from bellpull.clients.gitlab_models import Discussion, Note
from bellpull.clients.gitlab_transport import segment
from bellpull.domain import ServiceAccount, run_id_for
from bellpull.errors import Reason, Refused
from bellpull.markdown import find_mentions, too_deep
from bellpull.services import Services
from bellpull.surfaces.gitlab.assistant_adapter import GitLabAssistantAdapter, route
from bellpull.surfaces.gitlab.authorship import digest
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.surfaces.gitlab.flow_triggers import fire
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.screening import drop, member_role
from bellpull.surfaces.gitlab.stopping import says_stop, stop_thread
from bellpull.trigger.execution import MAX_REQUEST_CHARACTERS

_ANY_NAME = re.compile(r"(?<!\w)@([\w./-]+)", re.ASCII)
_MAX_PARSED_CHARACTERS = 100_000


def handle_note(services: Services, event: NoteEvent) -> None:
    config = services.config(event.project.path_with_namespace)
    # Every account counts here, since one that only takes assignments can still be told to stop.
    everyone = [*(consumer.service_account for consumer in config.consumers()), config.assistant]
    accounts = {account.username: account for account in everyone if account}
    if not accounts:
        return drop("not_enabled")
    if (parent := _parent(event)) is None:
        return drop(Reason.UNSUPPORTED_RESOURCE)
    gitlab = services.gitlab_manager(config)
    if (found := _read_back(gitlab, parent, event)) is None:
        return drop("note_not_found")
    discussion, note = found
    named = [accounts[name] for name in _mentioned(note.body, accounts) if name in accounts]
    to_stop = named if says_stop(note.body, accounts) else []
    asked = [(account, flow) for account in named if (flow := _flow_for(config, account, note))]
    if note.system or not (asked or to_stop):
        return drop("no_mention")
    if (role := member_role(gitlab, config, event.project_id, note.author)) is None:
        return None
    if to_stop:
        return stop_thread(services, to_stop, event.project_id, parent, discussion.id, note)
    for account, flow in asked:
        request = GitLabRequest(
            run_id=run_id_for("note", event.project_id, note.id, account.id),
            event="mention",
            user=note.author,
            account=account,
            manager_account=config.settings.manager_account,
            flow_reference=flow,
            project_id=event.project_id,
            project_path=event.project.path_with_namespace,
            parent=parent,
            resource=event.resource,
            discussion_id=discussion.id,
            note_id=note.id,
            note_digest=digest(note.body) if note.is_untouched else None,
            role=role,
            discussion=discussion,
        )
        if account == config.assistant:
            GitLabAssistantAdapter(services).trigger(request)
        else:
            fire(services, request)
    return None


def _flow_for(config: ConfigView, account: ServiceAccount, note: Note) -> str | None:
    if account == config.assistant:
        return route(note.body, account.username)
    consumer = config.answering("mention").get(account.username)
    return consumer.flow if consumer else None


def _mentioned(text: str, accounts: Collection[str]) -> list[str]:
    if len(text) <= MAX_REQUEST_CHARACTERS and not too_deep(text):
        return find_mentions(text)
    # It cannot run, so all that is at stake is whether its author is told why.
    written = {name.rstrip(".") for name in _ANY_NAME.findall(text.lower())}.intersection(accounts)
    if len(text) > _MAX_PARSED_CHARACTERS or (written and too_deep(text)):
        return sorted(written)
    return find_mentions(text) if written else []


def _parent(event: NoteEvent) -> str | None:
    """The API path under which the note can be read and answered, if there is one."""
    note = event.object_attributes
    if event.resource:
        return item_path(event.project_id, event.resource)
    if note.noteable_type == "Commit" and note.commit_id:
        return f"/projects/{event.project_id}/repository/commits/{segment(note.commit_id)}"
    if note.noteable_type == "Snippet" and note.noteable_id:
        return f"/projects/{event.project_id}/snippets/{note.noteable_id}"
    return None


def _read_back(gitlab: GitLab, parent: str, event: NoteEvent) -> tuple[Discussion, Note] | None:
    wanted = event.object_attributes
    try:
        # Old payloads do not say which discussion the note is in.
        discussions = (
            [gitlab.discussion(parent, wanted.discussion_id)]
            if wanted.discussion_id
            else gitlab.discussions(parent)
        )
        pairs = ((discussion, note) for discussion in discussions if discussion for note in discussion.notes)
        return next((pair for pair in pairs if pair[1].id == wanted.id), None)
    except Refused as refusal:
        if refusal.status == 404:
            return None
        raise
