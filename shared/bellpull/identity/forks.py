"""Whose code a merge request holds."""

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Role


def author_role(gitlab: GitLab, project_id: int, merge_request: Item | None) -> int:
    """The role that its author has in a project at this moment. It is none if they cannot be told."""
    author = merge_request.author if merge_request else None
    return gitlab.role(project_id, author.id) if author else Role.NONE


def is_strangers_fork(gitlab: GitLab, project_id: int, merge_request: Item | None) -> bool:
    """Whether it comes from a fork, and its author may not push to the project."""
    if merge_request and merge_request.source_project_id == project_id:
        return False
    return author_role(gitlab, project_id, merge_request) < Role.DEVELOPER
