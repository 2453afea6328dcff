"""From a note event to requests. The event is a hint: author and text are read back from GitLab."""

import re
from collections.abc import Collection

from bellpull.clients.gitlab_api import GitLab, item_path
from bellpull.clients.gitlab_models import Discussion, Note
from bellpull.clients.gitlab_transport import segment
from bellpull.domain import run_id_for
from bellpull.errors import Reason, Refused
from bellpull.markdown import find_mentions, too_deep
from bellpull.services import Services
from bellpull.surfaces.gitlab.assistant_adapter import GitLabAssistantAdapter, route
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.surfaces.gitlab.flow_triggers import fire
from bellpull.surfaces.gitlab.request import GitLabRequest, ThreadContext
from bellpull.surfaces.gitlab.screening import drop, member_role
from bellpull.surfaces.gitlab.stopping import says_stop, stop_thread
from bellpull.trigger.execution import MAX_REQUEST_CHARACTERS

_ANY_NAME = re.compile(r"(?<!\w)@([\w./-]+)", re.ASCII)
_MAX_PARSED_CHARACTERS = 100_000


def handle_note(services: Services, event: NoteEvent) -> None:
    config = services.config(event.project.path_with_namespace)
    consumers, assistant = config.answering("mention"), config.assistant
    accounts = {name: consumer.service_account for name, consumer in consumers.items()}
    if assistant:
        accounts[assistant.username] = assistant
    # An account that only takes assignments can still be told to stop.
    stoppable = {
        item.service_account.username: item.service_account for item in config.consumers()
    } | accounts
    if not stoppable:
        return drop("not_enabled")
    if (parent := _parent(event)) is None:
        return drop(Reason.UNSUPPORTED_RESOURCE)
    gitlab = services.gitlab_manager(config)
    if (found := _read_back(gitlab, parent, event)) is None:
        return drop("note_not_found")
    discussion, note = found
    named = _mentioned(note.body, stoppable)
    to_stop = next(
        (stoppable[name] for name in named if name in stoppable and says_stop(note.body, name)), None
    )
    addressed = [accounts[name] for name in named if name in accounts]
    if note.system or not (addressed or to_stop):
        return drop("no_mention")
    if (role := member_role(gitlab, config, event.project_id, note.author)) is None:
        return None
    if to_stop:
        act_id = run_id_for("stop", event.project_id, note.id)
        place = ThreadContext(
            run_id=act_id,
            account=to_stop.username,
            project_id=event.project_id,
            parent=parent,
            discussion_id=discussion.id,
        )
        return stop_thread(services, place, note.author)
    for account in addressed:
        request = GitLabRequest(
            run_id=run_id_for("note", event.project_id, note.id, account.id),
            event="mention",
            user=note.author,
            account=account,
            manager_account=config.settings.manager_account,
            flow_reference=route(note.body, account.username)
            if account == assistant
            else consumers[account.username].flow,
            project_id=event.project_id,
            project_path=event.project.path_with_namespace,
            parent=parent,
            resource=event.resource,
            discussion_id=discussion.id,
            note_id=note.id,
            role=role,
            discussion=discussion,
        )
        if account == assistant:
            GitLabAssistantAdapter(services).trigger(request)
        else:
            fire(services, request)
    return None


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
