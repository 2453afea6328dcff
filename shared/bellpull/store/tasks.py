"""Which task an issue or merge request belongs to.

A task is one piece of work: an issue with the merge requests that Bellpull opened for it, or any other
merge request.
"""

from bellpull.domain import Clock, Record, Resource
from bellpull.store.documents import Documents
from bellpull.store.table import RETENTION, DocumentRow


class TaskLink(Record):
    """The task for which Bellpull opened a merge request, or pushed a branch."""

    task_key: str


def own_key(project_id: int, kind: str, name: int | str) -> str:
    return f"task:{project_id}:{kind}:{name}"


class Tasks:
    def __init__(self, rows: type[DocumentRow], clock: Clock) -> None:
        self._links = Documents(rows, clock, TaskLink, lambda key: (f"THREAD#{key}", "link"), RETENTION)

    def key_of(self, project_id: int, resource: Resource) -> str:
        """Return the key of the item's task. For an issue this costs no call."""
        key = own_key(project_id, resource.kind, resource.iid)
        link = self._links.get(key) if resource.kind == "merge_request" else None
        return link.task_key if link else key

    def issue_of(self, project_id: int, merge_request_id: int) -> int | None:
        """Return the number of the issue whose task a merge request is part of, if any."""
        key = self.key_of(project_id, Resource(kind="merge_request", iid=merge_request_id))
        number = int(key.rpartition(":")[2])
        return number if key == own_key(project_id, "issue", number) else None

    def key_of_branch(self, project_id: int, branch: str) -> str | None:
        """Return the key of the task for which Bellpull made a branch, if it did."""
        link = self._links.get(own_key(project_id, "branch", branch))
        return link.task_key if link else None

    def attach_branch(self, project_id: int, branch: str, task_key: str) -> None:
        """Name the task of a new branch, whose merge request has no number yet."""
        self._links.put(own_key(project_id, "branch", branch), TaskLink(task_key=task_key))

    def attach(self, project_id: int, merge_request_id: int, task_key: str) -> None:
        """Make a merge request part of a task."""
        self._links.put(own_key(project_id, "merge_request", merge_request_id), TaskLink(task_key=task_key))
