"""What follows when a branch moves, by the API or by a push."""

from contextlib import suppress
from dataclasses import replace

from . import events, items, permissions, pipelines, positions, reviewing
from .errors import ApiError
from .instance import Instance
from .model import AccessLevel, Project, User


def may_push(gitlab: Instance, project: Project, user: User, branch: str) -> bool:
    """Return whether the user may push to the branch.

    The first branch will be the protected default one, so a Developer cannot create it.
    """
    if project.role_of(user) < AccessLevel.MAINTAINER and not gitlab.repository(project).branches():
        return False
    return permissions.pushes(project, user, branch)


def pushed(gitlab: Instance, project: Project, user: User, branch: str, old: str | None) -> None:
    """Handle a branch that `git push` has moved.

    A background job renews the cached list of branch names, so a new branch joins the list late.
    """
    if gitlab.policies.holds_push_jobs:
        gitlab.push_jobs.append(lambda: _follow(gitlab, project, user, branch, old))
    else:
        _follow(gitlab, project, user, branch, old)
    if old is None:
        known_at = gitlab.clock() + gitlab.policies.branch_lag_seconds
        gitlab.uncached_branches.setdefault(project.id, {})[branch] = known_at


def moved(gitlab: Instance, project: Project, user: User, branch: str, old: str | None) -> None:
    """Handle a branch that the API has moved.

    The API renews the cached list at once when it makes or deletes a branch.
    """
    if old is None or gitlab.repository(project).branch(branch) is None:
        gitlab.uncached_branches.pop(project.id, None)
    _follow(gitlab, project, user, branch, old)


def _follow(gitlab: Instance, project: Project, user: User, branch: str, old: str | None) -> None:
    repository = gitlab.repository(project)
    new = repository.branch(branch)
    project.last_activity_at = gitlab.clock()
    if new and old is None and (len(repository.branches()) == 1 or branch == project.default_branch):
        project.default_branch = branch
        if (rule := gitlab.policies.default_protection) and not permissions.protections(project, branch):
            project.protected_branches[branch] = replace(rule)
        repository.set_head(branch)
    events.pushed(gitlab, project, user, branch, old, new)
    _update_merge_requests(gitlab, project, user, branch, deleted=new is None)
    if new:
        # Most pushes start nothing: there is no CI file, or its rules say no.
        with suppress(ApiError):
            pipelines.create(gitlab, project, user, branch, source="push")


def _update_merge_requests(
    gitlab: Instance, project: Project, user: User, branch: str, *, deleted: bool
) -> None:
    for target in gitlab.state.projects.values():
        for request in target.merge_requests.values():
            if (request.source_project, request.source_branch, request.state) != (project, branch, "opened"):
                continue
            if deleted:
                items.update(gitlab, request, user, {"state": "closed"})
                continue
            oldrev, earlier_refs = request.sha, positions.diff_refs(request)
            items.follow_source(gitlab, request)
            reviewing.move_threads(gitlab, request, user, earlier_refs)
            items.touch(gitlab, request)
            events.item_changed(gitlab, request, user, "update", {}, oldrev=oldrev)
            with suppress(ApiError):
                pipelines.create_for(gitlab, request, user)
