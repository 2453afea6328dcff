"""Where a run's work starts: the branch that is checked out, and the one that its merge request goes to."""

from typing import NamedTuple

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Project, Resource
from bellpull.errors import cannot_start
from bellpull.store.launch import Launch, ThreadBranch
from bellpull.store.store import Store


class Start(NamedTuple):
    source_branch: str | None
    target_branch: str | None = None
    is_merged: bool = False
    continues: ThreadBranch | None = None
    asked_about: Item | None = None
    """The merge request that the request names."""


def branch_keys(project_id: int, issue_id: int | None, thread_key: str | None) -> list[str]:
    """Return the keys under which a run's branch is stored: its thread's, and its issue's."""
    issue_key = f"issue:{project_id}:{issue_id}" if issue_id else None
    return [key for key in (thread_key, issue_key) if key]


def launch_item(launch: Launch) -> Resource | None:
    """Return the issue or merge request whose task a run works on."""
    if launch.issue_id:
        return Resource(kind="issue", iid=launch.issue_id)
    number = launch.merge_request_id or launch.checked_out_merge_request
    return Resource(kind="merge_request", iid=number) if number else None


def find_start(
    store: Store,
    gitlab: GitLab,
    project: Project,
    resource: Resource | None,
    branch: str | None,
    keys: list[str],
) -> Start:
    """Choose the branch that a run starts from, and the target of its merge request.

    `branch` is the one that the request names. `keys` are those whose earlier work may be continued.
    """
    if project.uses_sha256:
        raise cannot_start(
            f"The repository of {project.path} uses SHA-256, and Bellpull works only with SHA-1.",
            "Asking again in this project will not help.",
        )
    number = resource.iid if resource and resource.kind == "merge_request" else None
    start = Start(branch or project.default_branch)
    if resource and number and (item := gitlab.item(project.id, resource)):
        if item.state == "merged":
            start = Start(item.target_branch, is_merged=True, asked_about=item)
        else:
            start = Start(start.source_branch, item.target_branch, asked_about=item)
    seen = set()
    for earlier in map(store.thread_work.get, keys):
        if not earlier or earlier.project_id != project.id or earlier.merge_request_id in seen:
            continue
        seen.add(earlier.merge_request_id)
        if earlier.serves(number, branch):
            own = gitlab.item(project.id, Resource(kind="merge_request", iid=earlier.merge_request_id))
            if own and own.state == "opened":
                return start._replace(target_branch=own.target_branch, continues=earlier)
    if start.asked_about and any(store.threads.get(key).past for key in keys):
        return start._replace(continues=_branch_ahead_of(gitlab, project, start.asked_about))
    return start


def _branch_ahead_of(gitlab: GitLab, project: Project, item: Item) -> ThreadBranch | None:
    """The merge request's branch, if that has a commit which the merge request does not show yet.

    GitLab moves the merge request's ref in the background, so a follow-up could miss the commit before it.
    """
    if item.state != "opened" or item.source_project_id != project.id or not item.source_branch:
        return None
    branch = gitlab.branch(project.id, item.source_branch)
    if branch is None or branch.commit.id == item.sha:
        return None
    return ThreadBranch(project_id=project.id, branch=item.source_branch, merge_request_id=item.iid)
