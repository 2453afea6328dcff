"""Resolves a thread that needs nobody any more, and reopens it for a later ending that does.

GitLab gives a reply its thread's state, so a failure or a question in a resolved thread would stay folded.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.domain import Role, User
from bellpull.reading.conversations import is_review_thread, marker_of
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.surfaces.gitlab.loose_ends import is_failed_command, is_settled, leaves_work
from bellpull.surfaces.gitlab.request import GitLabRequest, ThreadContext
from bellpull.telemetry import log_fault

_LEFT_FOR_AUTO_MERGE = "I left this thread open, since resolving it could set off the auto-merge."


def after_run(services: Services, place: ThreadContext, run: Run | None, *, has_failed: bool) -> None:
    """Resolve or reopen the thread in which a run has just ended. This never raises."""
    if place.discussion_id is None:
        return
    with _only_logging_faults():
        if ended := run or services.store.runs.get(place.run_id):
            request = GitLabRequest.model_validate(ended.request)
            needs_person = has_failed or ended.has_question or leaves_work(ended)
            config = services.config_for_screening(request.project_path)
            _OwnThread(services, config, place, request.user).settle(needs_person=needs_person)


def after_command(services: Services, project_path: str, place: ThreadContext, person: User) -> None:
    """Resolve or reopen the thread in which a command has just been answered. This never raises."""
    with _only_logging_faults():
        _OwnThread(services, services.config_for_screening(project_path), place, person).settle()


@contextmanager
def _only_logging_faults() -> Iterator[None]:
    """The thread has been told by now, and an open thread is no reason to count that as failed."""
    try:
        yield
    except Exception as error:
        log_fault("A thread could not be resolved or reopened", error)


class _OwnThread:
    def __init__(self, services: Services, config: PlaceConfig, place: ThreadContext, person: User) -> None:
        self._services, self._config, self._place, self._person = services, config, place, person
        self._accounts = config.settings.account_ids.values()
        self._gitlab = services.gitlab.acting_as(place.account)

    def settle(self, *, needs_person: bool = False) -> None:
        place = self._place
        if not (self._config.merged.resolve_threads and place.discussion_id):
            return
        thread = self._gitlab.discussion(place.parent, place.discussion_id)
        if thread is None or not thread.notes[0].resolvable or is_review_thread(thread, self._accounts):
            return
        own = [n for n in thread.notes if n.author.id in self._accounts and marker_of(n)[1] == place.run_id]
        if needs_person or any(map(is_failed_command, own)):
            self._reopen(thread)
        elif not thread.notes[0].resolved:
            self._resolve(thread, own)

    def _reopen(self, thread: Discussion) -> None:
        # A reply counts as resolved by its own author, so only the first note tells who did it.
        resolver = thread.notes[0].resolved_by
        if resolver and resolver.id in self._accounts and self._person_may(thread.notes[0]):
            self._gitlab.set_resolved(self._place.parent, thread.id, resolved=False)

    def _resolve(self, thread: Discussion, own: list[Note]) -> None:
        """`own` are the notes of the run or command that has just ended."""
        place = self._place
        # Resolving and reopening each touch every note, so a repeat sees that somebody has reopened it.
        if not own or not own[-1].is_untouched:
            return
        if not is_settled(self._services.store, place.project_id, thread, self._accounts):
            return
        if not self._person_may(thread.notes[0]):
            return
        # This is read last, to leave the least time for somebody to set an auto-merge.
        if "/merge_requests/" in place.parent and self._gitlab.threads_hold_auto_merge(place.parent):
            text, _, marker = own[0].body.rpartition("\n")
            if _LEFT_FOR_AUTO_MERGE not in text:
                body = f"{text}\n{_LEFT_FOR_AUTO_MERGE}\n\n{marker}"
                self._gitlab.edit_note(place.parent, thread.id, own[0].id, body)
        else:
            self._gitlab.set_resolved(place.parent, thread.id, resolved=True)

    def _person_may(self, first: Note) -> bool:
        """Return whether the person could resolve the thread too. GitLab checks the account's own right."""
        role = self._services.gitlab_manager(self._config).role(self._place.project_id, self._person.id)
        is_theirs = first.author.id == self._person.id and not first.internal
        return role >= (Role.GUEST if is_theirs else Role.DEVELOPER)
