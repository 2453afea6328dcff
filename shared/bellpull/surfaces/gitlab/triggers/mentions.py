"""Turns a note event into requests. The event is a hint: author and text are read back from GitLab."""

from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab, item_path
from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.clients.gitlab.transport import segment
from bellpull.domain import ServiceAccount
from bellpull.errors import Reason, Refused
from bellpull.services import Services
from bellpull.store.documents import Mark
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.adapters.assistant import GitLabAssistantAdapter, route
from bellpull.surfaces.gitlab.adapters.check import start_check
from bellpull.surfaces.gitlab.adapters.note import GitLabNoteAdapter
from bellpull.surfaces.gitlab.authorship import digest
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.screening import Mention, accounts_in, screen_note
from bellpull.surfaces.gitlab.thread import notes_in
from bellpull.surfaces.gitlab.triggers.answers import Asker, require_question, take_question
from bellpull.surfaces.gitlab.triggers.flow_triggers import fire
from bellpull.surfaces.gitlab.triggers.helping import help_text
from bellpull.surfaces.gitlab.triggers.note_edits import note_run_id, screen_edit
from bellpull.surfaces.gitlab.triggers.retrying import retry
from bellpull.surfaces.gitlab.triggers.stopping import stop_thread

NOWHERE_TO_REPLY = "Only notes on a project's issues, merge requests, commits and snippets get a reply."


def handle_note(services: Services, event: NoteEvent) -> None:
    if event.is_plain_reply:
        require_question(services, event)
    config = services.config_for_screening(event.project.path_with_namespace)
    gitlab = services.gitlab_manager(config)
    if start_check(services, config, event):
        return
    try:
        parent, discussion, note = _read_note(config, event, gitlab)
        asker = take_question(services, event, discussion, note)
        mention = screen_note(
            gitlab, config, event.project_id, note, asker.request.account if asker else None
        )
    except Dropped as dropped:
        # These can change before the note's to-do is read, which would then look like a lost webhook.
        if dropped.cause in ("not_a_member", "not_enabled"):
            key = f"{event.project_id}:{event.object_attributes.id}"
            services.store.dropped_notes.put(key, Mark(at=services.clock()))
        raise
    if event.object_attributes.action == "update":
        editor = event.object_attributes.updated_by_id
        mention = screen_edit(gitlab, config, event.project_id, editor, discussion, note, mention)
    act_on_note(services, config, event, parent, discussion, note, mention, asker=asker)


def act_on_note(
    services: Services,
    config: PlaceConfig,
    event: NoteEvent,
    parent: str,
    discussion: Discussion,
    note: Note,
    mention: Mention,
    *,
    is_late: bool = False,
    asker: Asker | None = None,
) -> None:
    """Carry out a screened note's command, or start its runs. `is_late` means that a to-do brought it."""
    if mention.is_stop:
        return stop_thread(
            services, config, mention.accounts, event.project_id, parent, discussion.id, note, is_late=is_late
        )
    if mention.is_run_pipeline:
        from bellpull.surfaces.gitlab.triggers.pipeline_command import run_pipeline  # It loads dulwich.

        return run_pipeline(services, event, mention.accounts[0], parent, discussion.id, note)
    for account in mention.accounts:
        request = GitLabRequest(
            run_id=note_run_id(event.project_id, note.id, account.id),
            event="mention",
            user=note.author,
            account=account,
            manager_account=config.settings.manager_account,
            flow_reference=_flow_asked(config, account, note, mention, asker),
            project_id=event.project_id,
            project_path=event.project.path_with_namespace,
            parent=parent,
            resource=event.resource,
            discussion_id=discussion.id,
            note_id=note.id,
            note_digest=digest(note.body) if note.is_untouched else None,
            role=mention.role,
            discussion=discussion,
        )
        if mention.is_help:
            GitLabNoteAdapter(services).reply(request, help_text(config, account))
        elif mention.is_retry:
            retry(services, request, discussion)
        else:
            start(services, config, asker.continued_by(request) if asker else request)
    return None


def _flow_asked(
    config: PlaceConfig, account: ServiceAccount, note: Note, mention: Mention, asker: Asker | None
) -> str:
    if mention.is_command:
        return ""  # Its account may answer no mentions.
    if asker and mention.is_implied:
        return asker.request.flow_reference
    return flow_for(config, account, note.body)


def start(services: Services, config: PlaceConfig, request: GitLabRequest) -> None:
    if request.account == config.assistant:
        GitLabAssistantAdapter(services).trigger(request)
    elif request.answering:  # The flow may have no trigger for mentions.
        GitLabNoteAdapter(services).trigger(request)
    else:
        fire(services, request)


def screen_event(
    config: PlaceConfig, event: NoteEvent, gitlab: GitLab
) -> tuple[str, Discussion, Note, Mention]:
    """Read the note back and screen it, or raise `Dropped`. It changes nothing, so `doctor` calls it too."""
    parent, discussion, note = _read_note(config, event, gitlab)
    return parent, discussion, note, screen_note(gitlab, config, event.project_id, note)


def _read_note(config: PlaceConfig, event: NoteEvent, gitlab: GitLab) -> tuple[str, Discussion, Note]:
    accounts_in(config)  # Before anything is asked of GitLab.
    parent = _parent(event)
    if parent is None:
        raise Dropped(Reason.UNSUPPORTED_RESOURCE, NOWHERE_TO_REPLY)
    found = _read_back(gitlab, parent, event)
    if found is None:
        raise Dropped("note_not_found", "There is no such note. It may have been deleted.")
    return parent, *found


def flow_for(config: PlaceConfig, account: ServiceAccount, text: str) -> str:
    if account == config.assistant:
        return route(text, account.username)
    return config.answering("mention")[account.username].flow


def _parent(event: NoteEvent) -> str | None:
    """Return the API path under which the note can be read and answered, if there is one."""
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
        pairs = notes_in(gitlab, parent, wanted.discussion_id)
        return next((pair for pair in pairs if pair[1].id == wanted.id), None)
    except Refused as refusal:
        if refusal.status == 404:
            return None
        raise
