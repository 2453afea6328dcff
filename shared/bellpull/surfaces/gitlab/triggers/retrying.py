"""`retry`, said to an account in a GitLab thread."""

import re

from bellpull.clients.gitlab.models import Discussion
from bellpull.constants import PROGRESS_MARKER
from bellpull.domain import RUN_ID_PATTERN
from bellpull.services import Services
from bellpull.surfaces import retries
from bellpull.surfaces.gitlab.adapters.assistant import GitLabAssistantAdapter
from bellpull.surfaces.gitlab.adapters.note import GitLabNoteAdapter
from bellpull.surfaces.gitlab.request import FirstRequest, GitLabRequest
from bellpull.surfaces.gitlab.thread import thread_key
from bellpull.trigger import Run, earlier_runs

_RUN_IN_MARKER = re.compile(rf"{PROGRESS_MARKER}({RUN_ID_PATTERN}) -->\Z")
_OF_THE_REQUEST = (
    "event",
    "flow_reference",
    "added_lines",
    "pipeline_id",
    "repair",
    "may_change_ci",
    "label",
    "answering",
)


def retry(services: Services, said: GitLabRequest, discussion: Discussion) -> None:
    """Run the account's last failed request again, or reply why not.

    `said` is the note that says `retry`, as a request. Its author's rights and limits count.
    """
    if why_not := _try_again(services, said, discussion):
        GitLabNoteAdapter(services).reply(said, why_not)


def _try_again(services: Services, said: GitLabRequest, discussion: Discussion) -> str | None:
    if begun := services.store.runs.get(said.run_id):
        _start(services, begun, GitLabRequest.model_validate(begun.request))
        return None
    if services.store.command_replies.get(said.run_id):
        return retries.NOT_RETRIED  # A note that was declined starts nothing when its event comes again.
    key = thread_key(said.project_id, discussion.id)
    # One note may name several accounts, and the runs that it has started itself are not in its way.
    in_line = filter(None, map(services.store.runs.get, services.store.threads.get(key).line))
    if any(run.request.get("note_id") != said.note_id for run in in_line):
        return retries.STILL_OPEN
    ended = [*_opener(services, said, discussion, key), *earlier_runs(services, key)]
    asked = {run.id: GitLabRequest.model_validate(run.request) for run in ended}
    ended = [run for run in ended if asked[run.id].account.id == said.account.id]
    if any((asked[run.id].note_id or 0) > (said.note_id or 0) for run in ended):
        return retries.OVERTAKEN
    failed = retries.last_failure(services, ended, lambda run: asked[run.id].user.id == said.user.id)
    if failed is None:
        return retries.NOTHING_FAILED
    _start(services, failed, _again(said, asked[failed.id]))
    return None


def _again(said: GitLabRequest, earlier: GitLabRequest) -> GitLabRequest:
    first = earlier.first or FirstRequest(
        user=earlier.on_behalf_of or earlier.user, note_id=earlier.note_id, note_digest=earlier.note_digest
    )
    kept = {name: getattr(earlier, name) for name in _OF_THE_REQUEST}
    return said.model_copy(update={**kept, "retry_of": earlier.run_id, "first": first})


def _start(services: Services, like: Run, request: GitLabRequest) -> None:
    is_assistant = like.adapter_key == GitLabAssistantAdapter.adapter_key
    (GitLabAssistantAdapter if is_assistant else GitLabNoteAdapter)(services).trigger(request)


def _opener(services: Services, said: GitLabRequest, discussion: Discussion, key: str) -> list[Run]:
    """Return the run whose failure opened this thread, if it was never in its line, as after a push."""
    opening = discussion.notes[0]
    named = _RUN_IN_MARKER.search(opening.body) if opening.author.id == said.account.id else None
    run = services.store.runs.get(named[1]) if named else None
    return [run] if run and run.thread_key != key and run.request.get("parent") == said.parent else []
