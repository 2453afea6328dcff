"""What has become of merge requests and their threads, asked of GitLab in batches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from bellpull.clients.gitlab import outcomes
from bellpull.clients.gitlab.api import GitLab
from bellpull.errors import BellpullError, Refused

MAX_CALLS = 200
STATES_PER_CALL = 100
REVIEWS_PER_CALL = 20


class MergeRequestKey(NamedTuple):
    project_id: int
    iid: int


class Survey:
    """Asks GitLab for the states of merge requests and their threads.

    What could not be learnt is missing from `states` and `resolved`, and `problems` says why.
    """

    def __init__(self, connect: Callable[[], GitLab]) -> None:
        self._connect = connect
        self.states: dict[MergeRequestKey, str] = {}
        self.resolved: dict[MergeRequestKey, set[str]] = {}
        self.problems: list[str] = []
        self._calls = 0
        self._hidden: set[int] = set()

    def ask(self, opened: Iterable[MergeRequestKey], reviewed: Iterable[MergeRequestKey]) -> None:
        try:
            self._in_batches(opened, STATES_PER_CALL, self._ask_states)
            self._in_batches(reviewed, REVIEWS_PER_CALL, self._ask_threads)
        except BellpullError as error:  # In an outage, every further call would wait out its timeout.
            self.problems.append(f"Not every outcome is known. {error}")
        if self._hidden:
            projects = ", ".join(map(str, sorted(self._hidden)))
            self.problems.append(
                f"These projects are deleted, or hidden from the manager account: {projects}."
            )

    @cached_property
    def _gitlab(self) -> GitLab:
        return self._connect()

    def _for_one_call(self) -> GitLab:
        if self._calls == MAX_CALLS:
            raise BellpullError(f"GitLab is asked at most {MAX_CALLS} times. Give fewer --days.")
        self._calls += 1
        return self._gitlab

    def _in_batches(
        self, keys: Iterable[MergeRequestKey], size: int, ask: Callable[[int, Sequence[int]], None]
    ) -> None:
        by_project = defaultdict(list)
        for project_id, iid in keys:
            by_project[project_id].append(iid)
        for project_id, iids in by_project.items():
            for start in range(0, len(iids), size):
                try:
                    if project_id not in self._hidden:
                        ask(project_id, iids[start : start + size])
                except Refused as refusal:
                    if refusal.status not in (403, 404):
                        raise
                    self._hidden.add(project_id)

    def _ask_states(self, project_id: int, iids: Sequence[int]) -> None:
        found = outcomes.states(self._for_one_call(), project_id, iids)
        self.states |= {MergeRequestKey(project_id, iid): found.get(iid, "deleted") for iid in iids}

    def _ask_threads(self, project_id: int, iids: Sequence[int]) -> None:
        pages = outcomes.resolved_threads(self._for_one_call(), project_id, iids)
        for iid in iids:
            resolved, after = pages.get(iid, outcomes.NO_THREADS)
            while after:
                later = outcomes.resolved_threads(self._for_one_call(), project_id, [iid], after)
                more, after = later.get(iid, outcomes.NO_THREADS)
                resolved |= more
            self.resolved[MergeRequestKey(project_id, iid)] = set(resolved)
