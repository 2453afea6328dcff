"""Who may push to a branch. GitLab answers that only for the caller, so it is worked out from the rules."""

import re

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Branch, Protection, PushAccess
from bellpull.domain import Role


def may_push(gitlab: GitLab, project_id: int, branch: Branch, user_id: int, role: int) -> bool:
    """Whether the user may push to the branch. A right that comes only through a group is not seen."""
    if role < Role.DEVELOPER:
        return False
    if not branch.protected:
        return True
    rules = protections_of(gitlab, project_id, branch.name)
    return any(_admits(access, user_id, role) for rule in rules for access in rule.push_access_levels)


def protections_of(gitlab: GitLab, project_id: int, name: str) -> list[Protection]:
    """The rules that cover a branch, whether or not it exists yet."""
    return [rule for rule in gitlab.protections(project_id) if _covers(rule.name, name)]


def _covers(pattern: str, name: str) -> bool:
    """Whether a protection rule's pattern matches the branch name. To GitLab only `*` is special."""
    return re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), name) is not None


def _admits(access: PushAccess, user_id: int, role: int) -> bool:
    # An entry for a user, a group or a key has a level too, which means nothing.
    if access.user_id or access.group_id or access.deploy_key_id:
        return access.user_id == user_id
    return Role.NONE < (access.access_level or Role.NONE) <= role
