"""Composite identity: a run may do only what both the person and the account may."""

from bellpull.clients.gitlab_api import GitLab
from bellpull.domain import CompositeIdentity, Role, ServiceAccount, User


def link_for_ai_flow(
    service_account: ServiceAccount | None, scoped_user: User | None
) -> CompositeIdentity | None:
    """Link an account to the person it acts for, if both are given and the account enforces that."""
    if service_account is None or scoped_user is None or not service_account.composite_identity_enforced:
        return None
    return CompositeIdentity(service_account_id=service_account.id, scoped_user_id=scoped_user.id)


def run_role(gitlab: GitLab, project_id: int, account: ServiceAccount, link: CompositeIdentity | None) -> int:
    """The role that a run has in a project at this moment. It is never cached."""
    if link is None:
        return Role.NONE if account.composite_identity_enforced else gitlab.role(project_id, account.id)
    return min(gitlab.role(project_id, link.scoped_user_id), gitlab.role(project_id, link.service_account_id))
