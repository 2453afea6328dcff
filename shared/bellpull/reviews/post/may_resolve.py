"""Decides whether a thread that the agent asked to resolve may be resolved.

The agent asked before it was known whether its changes would be committed.
"""

from collections.abc import Collection
from functools import cached_property

from bellpull.clients.gitlab.api import item_path
from bellpull.domain import Resource
from bellpull.reading.threads import ShownThread
from bellpull.reviews.markers import finding_id, finding_in
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.store.review_memory import memory_key


class ResolveCheck:
    def __init__(self, services: Services, run: Run, found_again: Collection[str]) -> None:
        self._services, self._run, self._launch = services, run, run.launched
        self._found_again = found_again

    @property
    def commit(self) -> str | None:
        """The run's commit, if all its changes are on the branch of the merge request with the threads."""
        publication, number = self._run.publication, self._launch.merge_request_id
        return publication.commit if publication and number and publication.added_to == number else None

    @property
    def elsewhere(self) -> str | None:
        """Words that say where the run's changes are, if it has some that are not in `commit`."""
        publication, launch = self._run.publication, self._launch
        if self.commit or not (self._run.change_parts or launch.continues):
            return None
        if publication is None or publication.commit is None:
            return "no commit is known to hold the change"
        if not (url := publication.merge_request_url):
            return "the change is on another branch"
        if url.endswith(f"/{launch.merge_request_id}"):
            return "a part of the changes was not committed"
        return f"the change is in [a separate merge request]({url})"

    def why_not(self, thread: ShownThread, digest_as_given: str | None) -> str | None:
        return self._why_not_dealt_with(thread, digest_as_given) or self._why_not_now(thread)

    def _why_not_now(self, thread: ShownThread) -> str | None:
        launch = self._launch
        config = self._services.config_for_screening(launch.project.path)
        if not (launch.merge_request_id and config.merged.resolve_threads):
            return None
        gitlab = self._services.gitlab.acting_as(launch.service_account.username)
        path = item_path(launch.project.id, Resource(kind="merge_request", iid=launch.merge_request_id))
        # A plain comment blocks nothing until the reply has made a thread of it.
        is_held = thread.state == "unresolved" and gitlab.threads_hold_auto_merge(path)
        return "resolving it could set off the auto-merge" if is_held else None

    def _why_not_dealt_with(self, thread: ShownThread, digest_as_given: str | None) -> str | None:
        account_id = self._launch.service_account.id
        if digest_as_given != thread.digest(account_id):
            return "somebody has written in it, or reopened it, since the agent read it"
        if self.commit:
            return None if self._is_still_there else "the commit is no longer on this merge request's branch"
        if self.elsewhere:
            return self.elsewhere
        if (marker := finding_in(thread.notes[0], account_id)) is None:
            return "no commit was made for it"
        name = finding_id(marker.run_id, marker.subject)
        if name in self._found_again:
            return "this review has found it again"
        return "nothing was pushed since it was found" if name in self._found_at_head else None

    @cached_property
    def _is_still_there(self) -> bool:
        launch = self._launch
        gitlab = self._services.gitlab.acting_as(launch.service_account.username)
        item = gitlab.item(
            launch.project.id, Resource(kind="merge_request", iid=launch.merge_request_id or 0)
        )
        branch = item and item.source_branch
        return bool(branch and self.commit and gitlab.holds(launch.project.id, branch, self.commit))

    @cached_property
    def _found_at_head(self) -> set[str]:
        memory = self._services.store.review_memories.get(memory_key(self._launch))
        return {
            posted.id for posted in (memory.said if memory else ()) if posted.commit == self._run.head_sha
        }
