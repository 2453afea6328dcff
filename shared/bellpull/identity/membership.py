"""Makes a service account a member of the projects where it works."""

from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Project, Role, User
from bellpull.errors import PassingFault, cannot_start


class AccessPending(PassingFault):
    """The account is a member, but has no access yet.

    GitLab gives a new member access in a background job, and refuses them until that has run.
    """

    def __init__(self) -> None:
        # The pauses double, so these tries take about two minutes.
        super().__init__("GitLab has not yet given the account the access of its membership.", max_tries=7)


def grant_membership(gitlab: GitLab, project_id: int, account: User) -> bool:
    """Make the account a Developer unless it is one, and say whether anything had to change."""
    if gitlab.role(project_id, account.id) >= Role.DEVELOPER:
        return False
    gitlab.add_member(f"/projects/{project_id}", account.id, Role.DEVELOPER)
    return True


def require_membership(gitlab: GitLab, project: Project, account: User) -> None:
    """Refuse a dry run whose account a real run would first make a Developer."""
    if gitlab.role(project.id, account.id) < Role.DEVELOPER:
        raise cannot_start(
            f"{account.username} is no Developer of {project.path} yet, and a dry run adds no member.",
            "Give the account that role, or wait until `bellpull apply` has reached the project.",
        )


def require_access(member: GitLab, project_id: int, role: Role = Role.DEVELOPER) -> None:
    """Raise `AccessPending` unless the member has access. Call it after a grant, before relying on it."""
    if not member.has_access(project_id, role):
        raise AccessPending
