"""Whose code a merge request holds."""

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Role


def author_role(gitlab: GitLab, project_id: int, merge_request: Item | None) -> int:
    """Return the present role of the merge request's author, or `Role.NONE` if the author is unknown."""
    author = merge_request.author if merge_request else None
    return gitlab.role(project_id, author.id) if author else Role.NONE


def is_strangers_fork(gitlab: GitLab, project_id: int, merge_request: Item | None) -> bool:
    """Whether the merge request comes from a fork, and its author may not push to the project."""
    if merge_request and merge_request.source_project_id == project_id:
        return False
    return author_role(gitlab, project_id, merge_request) < Role.DEVELOPER
