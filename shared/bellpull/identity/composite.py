"""Composite identity: a run may do only what both the person and the account may."""

from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import CompositeIdentity, Role, ServiceAccount, User


def link_for_ai_flow(
    service_account: ServiceAccount | None, scoped_user: User | None
) -> CompositeIdentity | None:
    """Link an account to the person it acts for, if both are given and the account enforces that."""
    if service_account is None or scoped_user is None or not service_account.composite_identity_enforced:
        return None
    return CompositeIdentity(service_account_id=service_account.id, scoped_user_id=scoped_user.id)


def run_role(
    gitlab: GitLab,
    project_id: int,
    account: ServiceAccount,
    link: CompositeIdentity | None,
    *,
    in_one_call: bool = False,
) -> int:
    """The role that a run has in a project at this moment. It is never cached.

    `in_one_call` draws on a small quota, so it is not for anything that an agent can repeat.
    """
    if link is None:
        return Role.NONE if account.composite_identity_enforced else gitlab.role(project_id, account.id)
    both = (link.scoped_user_id, link.service_account_id)
    return (
        gitlab.least_role(project_id, both)
        if in_one_call
        else min(gitlab.role(project_id, user) for user in both)
    )
