"""Where a run's work starts: the branch that is checked out, and the one that its merge request goes to.

A branch that Bellpull made is stored under its thread, and under its task or the merge request that it
stands in for.
"""

from typing import NamedTuple

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Project, Resource
from bellpull.errors import cannot_start
from bellpull.services import Services
from bellpull.store.launch import Launch, ThreadBranch
from bellpull.store.publications import Separation
from bellpull.store.records import Run
from bellpull.store.store import Store
from bellpull.store.tasks import own_key


class Start(NamedTuple):
    source_branch: str | None
    target_branch: str | None = None
    is_merged: bool = False
    continues: ThreadBranch | None = None
    asked_about: Item | None = None
    """The merge request that the request names."""


def _task_branch_key(task_key: str) -> str:
    _, project_id, kind, number = task_key.split(":")
    return f"{kind}:{project_id}:{number}"  # Earlier releases stored an issue's branch under this key.


def _stand_in_key(project_id: int, merge_request_id: int) -> str:
    return f"beside:{project_id}:{merge_request_id}"


def _merge_request(number: int) -> Resource:
    return Resource(kind="merge_request", iid=number)


def branch_of_task(store: Store, project_id: int, resource: Resource) -> ThreadBranch | None:
    """Return the branch that Bellpull last made for an item's task, whether or not it is still open."""
    return store.thread_work.get(_task_branch_key(store.tasks.key_of(project_id, resource)))


def _launch_item(launch: Launch) -> Resource | None:
    """Return the issue or merge request whose task a run works on."""
    if launch.issue_id:
        return Resource(kind="issue", iid=launch.issue_id)
    number = launch.merge_request_id or launch.checked_out_merge_request
    return _merge_request(number) if number else None


def reserve_branch(store: Store, launch: Launch, branch: str) -> None:
    """Make a branch part of the run's task before it is pushed, and so before it can have a merge request."""
    if resource := _launch_item(launch):
        project_id = launch.project.id
        store.tasks.attach_branch(project_id, branch, store.tasks.key_of(project_id, resource))


def find_task(services: Services, project_id: int, resource: Resource, branch: str | None) -> str:
    """Return the key of an item's task. `branch` is a merge request's source branch, if that is known.

    A merge request can be mentioned before the run that opened it has stored it. Then its branch tells.
    """
    tasks = services.store.tasks
    key = tasks.key_of(project_id, resource)
    if resource.kind == "issue" or key != own_key(project_id, resource.kind, resource.iid):
        return key
    if branch is None or tasks.key_of_branch(project_id, branch):
        item = services.gitlab_manager(services.config()).item(project_id, resource)
        branch = item.source_branch if item and item.source_project_id == project_id else None
        if branch and (task_key := tasks.key_of_branch(project_id, branch)):
            tasks.attach(project_id, resource.iid, task_key)
            return task_key
    return key


def remember(store: Store, run: Run, branch: str, opened: Item, separation: Separation | None) -> None:
    """Make a new merge request part of the run's task, and store its branch for later requests.

    A draft beside an open merge request takes that one's place only if the reason for it lasts.
    """
    launch, keys = run.launched, [run.thread_key]
    project_id = launch.project.id
    if resource := _launch_item(launch):
        task_key = store.tasks.key_of(project_id, resource)
        store.tasks.attach(project_id, opened.iid, task_key)
        if not (separation and separation.beside):
            keys.append(_task_branch_key(task_key))
    if separation and separation.beside and separation.is_lasting:
        keys.append(_stand_in_key(project_id, separation.beside))
    own = ThreadBranch(
        project_id=project_id,
        branch=branch,
        merge_request_id=opened.iid,
        asked_in=launch.merge_request_id,
        started_from=launch.source_branch,
    )
    for key in filter(None, keys):
        store.thread_work.put(key, own)


def adopt(store: Store, issue: Resource, work: ThreadBranch) -> None:
    """Make a merge request part of an issue's task, and that task's branch unless it has one."""
    task_key = store.tasks.key_of(work.project_id, issue)
    store.tasks.attach(work.project_id, work.merge_request_id, task_key)
    own = store.thread_work.get(key := _task_branch_key(task_key))
    store.thread_work.replace(key, own, own or work)  # Writing it again keeps it from expiring.


def find_start(gitlab: GitLab, project: Project, resource: Resource | None, branch: str | None) -> Start:
    """Choose where a run starts if it continues nothing. `branch` is the one that the request names."""
    if project.uses_sha256:
        raise cannot_start(
            f"The repository of {project.path} uses SHA-256, and Bellpull works only with SHA-1.",
            "Asking again in this project will not help.",
        )
    branch = branch or project.default_branch
    if resource and resource.kind == "merge_request" and (item := gitlab.item(project.id, resource)):
        if item.state == "merged":
            return Start(item.target_branch, is_merged=True, asked_about=item)
        return Start(branch, item.target_branch, asked_about=item)
    return Start(branch)


class _Open(NamedTuple):
    work: ThreadBranch
    item: Item


class EarlierWork:
    """Finds the open branch that a request continues, whichever thread or surface made it."""

    def __init__(
        self, store: Store, gitlab: GitLab, project_id: int, resource: Resource | None, branch: str | None
    ) -> None:
        self._store, self._gitlab, self._project_id = store, gitlab, project_id
        self._resource, self._branch = resource, branch

    def continued(self, start: Start, thread_key: str | None) -> Start:
        asked = start.asked_about
        if self._resource and self._resource.kind == "issue":
            found = self._of_task(self._resource) or self._of_thread(thread_key)
        else:
            found = self._of_thread(thread_key)
            if not found and asked and asked.state != "opened":
                found = self._of_task(_merge_request(asked.iid), is_merged=start.is_merged)
        item = found.item if found else asked
        if item is None or item.state != "opened":
            return start
        if found := self._stand_in_for(item) or found:
            return start._replace(target_branch=found.item.target_branch, continues=found.work)
        return start._replace(continues=self._branch_ahead_of(item))

    def _serves(self, work: ThreadBranch) -> bool:
        resource = self._resource
        number = resource.iid if resource and resource.kind == "merge_request" else None
        return work.project_id == self._project_id and work.serves(number, self._branch)

    def _of_task(self, resource: Resource, *, is_merged: bool = False) -> _Open | None:
        work = branch_of_task(self._store, self._project_id, resource)
        return self._if_open(work) if work and (is_merged or self._serves(work)) else None

    def _of_thread(self, thread_key: str | None) -> _Open | None:
        work = self._store.thread_work.get(thread_key) if thread_key else None
        if work is None or not self._serves(work) or self._is_for_another_issue(work):
            return None
        return self._if_open(work)

    def _is_for_another_issue(self, work: ThreadBranch) -> bool:
        if self._resource is None or self._resource.kind != "issue":
            return False
        its_issue = self._store.tasks.issue_of(self._project_id, work.merge_request_id)
        return its_issue not in (None, self._resource.iid)

    def _stand_in_for(self, item: Item) -> _Open | None:
        """Return the draft that takes a merge request's changes, unless it lacks that one's newest commit."""
        work = self._store.thread_work.get(_stand_in_key(self._project_id, item.iid))
        if work and self._gitlab.holds(self._project_id, f"refs/heads/{work.branch}", item.sha or ""):
            return self._if_open(work)
        return None

    def _if_open(self, work: ThreadBranch) -> _Open | None:
        item = self._gitlab.item(self._project_id, _merge_request(work.merge_request_id))
        return _Open(work, item) if item and item.state == "opened" else None

    def _branch_ahead_of(self, item: Item) -> ThreadBranch | None:
        """Return the merge request's branch, if that has a commit which the merge request does not show yet.

        GitLab moves the merge request's ref in the background, so a run could miss the commit before it.
        Until the first diff is made, there is no such ref.
        """
        if item.source_project_id != self._project_id or not item.source_branch:
            return None
        branch = self._gitlab.branch(self._project_id, item.source_branch)
        if branch is None or (branch.commit.id == item.sha and item.diff_refs):
            return None
        return ThreadBranch(project_id=self._project_id, branch=item.source_branch, merge_request_id=item.iid)
