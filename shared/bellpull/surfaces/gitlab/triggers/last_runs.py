"""A flow's newest run on an item, so that one commit is not taken up twice, by whichever triggers."""

from typing import NamedTuple

from bellpull.clients.gitlab.models import Item
from bellpull.store.records import Run
from bellpull.store.store import Store
from bellpull.store.thread_facts import LastRun
from bellpull.surfaces.gitlab.request import GitLabRequest


class Latest(NamedTuple):
    run: Run
    started_for: str | None

    @property
    def has_failed(self) -> bool:
        return self.run.outcome is not None and self.run.outcome.reason is not None

    def reviewed(self, item: Item) -> str | None:
        """Return the commit since which only pushes have changed the diff, if there is one."""
        return None if self.has_failed or self._is_retargeted(item) else self.run.head_sha

    def has_seen(self, item: Item) -> bool:
        """Return whether the run covers the diff as it is now.

        A job clones the newest head, which may be later than the commit that its run was started for.
        """
        is_same_head = item.sha is not None and item.sha == (self.run.head_sha or self.started_for)
        return is_same_head and not self._is_retargeted(item)

    def _is_retargeted(self, item: Item) -> bool:
        """Return whether a new target has changed the diff. One that leaves the base as it was has not."""
        launch = self.run.launch
        if launch is None or launch.target_branch in (None, item.target_branch):
            return False
        return launch.diff_base != item.diff_base


def _key(parent: str, flow: str) -> str:
    return f"gitlab:{parent}:{flow}"


def find(store: Store, parent: str, flow: str) -> Latest | None:
    noted = store.last_runs.get(_key(parent, flow))
    run = store.runs.get(noted.run_id) if noted else None
    return Latest(run, noted.head) if noted and run else None


def note(store: Store, request: GitLabRequest, head: str | None) -> None:
    """Record the request as the flow's newest run on the item.

    Call this before the run is claimed. An old event that comes again then changes nothing.
    """
    if store.runs.get(request.run_id) is None:
        last = LastRun(run_id=request.run_id, head=head)
        store.last_runs.put(_key(request.parent, request.flow_reference), last)
