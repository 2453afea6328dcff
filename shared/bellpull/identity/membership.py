"""A service account's place in the projects where it works."""

from bellpull.clients.gitlab_api import GitLab
from bellpull.domain import Role, User


def grant_membership(gitlab: GitLab, project_id: int, account: User) -> bool:
    """Make the account a Developer unless it is one, and say whether anything had to change."""
    if gitlab.role(project_id, account.id) >= Role.DEVELOPER:
        return False
    gitlab.add_member(f"/projects/{project_id}", account.id, Role.DEVELOPER)
    return True
