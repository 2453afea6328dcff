"""Protects the workspace's default branch, whose rule starts as the group's default for new projects."""

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Protection, PushAccess
from bellpull.clients.gitlab.transport import segment, suppress_refusal
from bellpull.domain import Role
from bellpull.errors import PassingFault


def protect(gitlab: GitLab, project_id: int, branch: str) -> None:
    """Let Maintainers push and merge, and nobody below them."""
    path, level = f"/projects/{project_id}/protected_branches", int(Role.MAINTAINER)
    for _ in range(2):  # A background job of GitLab's, or another request, may add a rule in between.
        found = gitlab.find(own := f"{path}/{segment(branch)}")
        if found and (_fits(Protection.model_validate(found)) or not _remove(gitlab, own)):
            return
        with suppress_refusal(409, 422):
            gitlab.call("post", path, name=branch, push_access_level=level, merge_access_level=level)
            return
    raise PassingFault(f"The workspace's branch {branch} could not be protected.", max_tries=4)


def admits_developers(rule: Protection) -> bool:
    entries = (*rule.push_access_levels, *rule.merge_access_levels)
    return any(_is_role(entry) and entry.access_level == Role.DEVELOPER for entry in entries)


def _fits(rule: Protection) -> bool:
    """Whether an existing rule can stay.

    A rule that names who may push is somebody's choice, and may be stricter than ours.
    """
    return not admits_developers(rule) and any(
        entry.access_level == Role.MAINTAINER or not _is_role(entry) for entry in rule.push_access_levels
    )


def _is_role(entry: PushAccess) -> bool:
    return not (entry.user_id or entry.group_id or entry.deploy_key_id)


def _remove(gitlab: GitLab, path: str) -> bool:
    """Delete a branch rule, and return whether it is gone.

    A policy can forbid deleting it. Runs may work all the same, and `doctor` names a rule that is too open.
    """
    with suppress_refusal(403):
        with suppress_refusal(404):
            gitlab.call("delete", path)
        return True
    return False
