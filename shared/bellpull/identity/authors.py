"""What the author of a new issue can read. Their text steers its run, so the run reads no more."""

from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Project, Role, User


def reads_at_home(project: Project, role: int, feature: str, needed: Role) -> bool:
    """Whether somebody with this role, who has opened an issue in the project, can read the feature."""
    if role >= needed:
        return True
    if feature in project.members_only or feature == "builds":
        return False
    if project.visibility == "internal":
        # A Guest may be an external user, which only an admin can see. No such user gets in without a role.
        return role < Role.GUEST
    return project.visibility == "public"


def reads_code(gitlab: GitLab, project: Project, author: User) -> bool:
    return reads_at_home(project, gitlab.role(project.id, author.id), "repository", Role.REPORTER)
