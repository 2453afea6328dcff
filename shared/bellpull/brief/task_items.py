"""The other items of a run's task, and the issues that its merge request closes, as GitLab has them now."""

from collections.abc import Iterator, Sequence
from functools import partial

from bellpull.brief.earlier_runs import ItemNotes
from bellpull.brief.goal import item_name, item_passage
from bellpull.brief.goal_parts import FRAME_BYTES, GoalPart
from bellpull.brief.quoted_threads import QuotedThread, quote_threads, thread_command
from bellpull.brief.surroundings import Surroundings
from bellpull.changes.start_branch import branch_of_task
from bellpull.clients.gitlab import lists
from bellpull.clients.gitlab.api import item_path
from bellpull.clients.gitlab.models import Item
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Resource
from bellpull.quoting import PASSAGE_BYTES, cut_mark
from bellpull.reading.rights import RunRights
from bellpull.reading.threads import shown_threads
from bellpull.reading.unasked import Feature, UnaskedAccess, unasked_access
from bellpull.services import Services
from bellpull.store.launch import Launch

MAX_ITEMS = 5
MAX_ITEMS_WITH_THREADS = 2
_THREADS_BYTES = 24_000

_Found = tuple[int, Resource, Item | None]
"""A project's id, an item in it, and the item itself if it has been read already."""


class TaskItems:
    """Reads and quotes those items. One that the run may not be shown is left out without a word."""

    def __init__(self, services: Services, launch: Launch, resource: Resource, around: Surroundings) -> None:
        self._services, self._launch, self._resource, self._around = services, launch, resource, around
        self._rights = RunRights(services, launch)
        self._written: dict[Resource, list[str]] = {}
        self._closed: dict[Resource, list[_Found]] = {}
        self.notes: list[ItemNotes] = []
        """The notes of each item whose threads were read."""
        self.issues: list[tuple[int, int]] = []
        """The project's id and the number of each issue that is quoted."""
        self.is_confidential = False
        """Whether a confidential issue or an internal note is among what was read."""

    @property
    def quoted_threads(self) -> list[str]:
        """The ids of the threads that the sections held when they were last written."""
        return [thread for threads in self._written.values() for thread in threads]

    def sections(self) -> list[GoalPart]:
        sections: list[GoalPart] = []
        seen = {(self._launch.project.id, self._resource)}
        for project_id, resource, item in self._candidates():
            if len(seen) > MAX_ITEMS or not self._around.may_read():
                break
            if (project_id, resource) not in seen:
                seen.add((project_id, resource))
                sections += self._sections_of(project_id, resource, item)
        return sections

    def _candidates(self) -> Iterator[_Found]:
        launch, store, home = self._launch, self._services.store, self._launch.project.id
        if launch.merge_request_id and (issue := store.tasks.issue_of(home, launch.merge_request_id)):
            yield home, Resource(kind="issue", iid=issue), None
        number = launch.merge_request_id
        work = launch.continues
        if work is None and launch.issue_id:
            work = branch_of_task(store, home, Resource(kind="issue", iid=launch.issue_id))
        if work:
            yield home, Resource(kind="merge_request", iid=work.merge_request_id), None
            number = number or work.merge_request_id
        if number:
            yield from self._closed_by(Resource(kind="merge_request", iid=number))

    def _closed_by(self, request: Resource) -> list[_Found]:
        if request not in self._closed:
            self._closed[request] = list(self._read_closed(request))
        return self._closed[request]

    def _read_closed(self, request: Resource) -> Iterator[_Found]:
        home = self._launch.project.id
        if request != self._resource and self._access("merge_requests", home) is None:
            return
        gitlab = self._services.gitlab.acting_as(self._launch.service_account.username)
        rows = []
        with suppress_refusal(403, 404):
            rows = gitlab.call("get", f"{item_path(home, request)}/closes_issues")
        for row in rows:
            if row.get("project_id"):  # An issue of an outside tracker has none.
                yield row["project_id"], Resource(kind="issue", iid=row["iid"]), Item.model_validate(row)

    def _access(self, feature: Feature, project_id: int) -> UnaskedAccess | None:
        return unasked_access(self._rights, self._launch, feature, project_id)

    def _sections_of(self, project_id: int, resource: Resource, item: Item | None) -> list[GoalPart]:
        allowed = self._access("issues" if resource.kind == "issue" else "merge_requests", project_id)
        if allowed is None:
            return []
        item = item or allowed.access.gitlab.item(project_id, resource)
        if item is None or not allowed.shows(item):
            return []
        self.is_confidential |= item.confidential
        if resource.kind == "issue":
            self.issues.append((project_id, resource.iid))
        is_home = project_id == self._launch.project.id
        passage = item_passage(resource, item, project=None if is_home else allowed.access.project.path)
        heading = (
            f"Part of the same work{', and confidential' if item.confidential else ''}. {passage.heading}"
        )
        sections = [GoalPart.quoting(heading, lambda _room: passage.text, PASSAGE_BYTES, passage.more)]
        if (
            is_home
            and len(self.notes) < MAX_ITEMS_WITH_THREADS
            and not self._may_quote_hidden(allowed, resource)
        ):
            sections += self._threads(allowed, resource)
        return sections

    def _may_quote_hidden(self, allowed: UnaskedAccess, resource: Resource) -> bool:
        """Say whether a merge request closes another issue that this run may not be shown.

        Runs on that merge request were shown the issue, so their answers may quote it.
        """
        closed = self._closed_by(resource) if resource.kind == "merge_request" else []
        own = (self._launch.project.id, self._resource)
        return any(item and not allowed.shows(item) for *place, item in closed if tuple(place) != own)

    def _threads(self, allowed: UnaskedAccess, resource: Resource) -> list[GoalPart]:
        path = f"{item_path(self._launch.project.id, resource)}/discussions"
        rows: list[object] = []
        read_at, are_all = self._services.clock(), True
        with suppress_refusal(401):  # The API gives the public no notes.
            rows, are_all = lists.bounded(allowed.access.gitlab, path, self._around.may_read)
        discussions, internal = self._rights.heard_threads(rows), allowed.shows_internal_notes
        notes = ItemNotes.of(resource, discussions, read_at, internal=internal)
        self.notes.append(notes)
        self.is_confidential |= any(note.internal for _, note in notes.notes)
        shown = shown_threads(discussions, self._rights.account_ids, internal=internal)
        if not (threads := [QuotedThread(*thread) for thread in shown]):
            return []
        need = min(sum(thread.need + 2 for thread in threads), _THREADS_BYTES)
        return [GoalPart(need + FRAME_BYTES, partial(self._write, resource, threads, are_all))]

    def _write(self, resource: Resource, threads: Sequence[QuotedThread], are_all: bool, room: int) -> str:
        """Quote the threads in order. The unresolved ones get room first, and then the newest."""
        by_weight = sorted(threads, key=lambda thread: (thread.state != "unresolved", -thread.notes[-1].id))
        texts = quote_threads(by_weight, room - FRAME_BYTES, self._around.may_quote)
        self._written[resource] = list(texts)
        command = thread_command(resource)
        parts = [
            f"The threads of {item_name(resource)}, oldest first. You cannot reply in them. "
            f"`{command} --thread ID` gives one whole.",
            *(texts[thread.id] for thread in threads if thread.id in texts),
        ]
        if len(texts) < len(threads) or not are_all:
            parts.append(cut_mark("More threads", f"`{command}` lists them all."))
        return "\n\n".join(parts)
