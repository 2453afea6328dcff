"""Who a Slack user is in GitLab, and where they work unless they say otherwise."""

from bellpull.catalog.view import GlobalConfig
from bellpull.clients.gitlab_api import GitLab
from bellpull.clients.gitlab_transport import segment
from bellpull.domain import Role, User
from bellpull.services import Services
from bellpull.store.slack import ChatUser


def configured_user(config: GlobalConfig, person: ChatUser) -> User | None:
    workspace = config.settings.slack.workspaces.get(person.workspace_id)
    name = workspace.users.get(person.user_id) if workspace else None
    return config.user(name) if name else None


def linked_user(services: Services, config: GlobalConfig, person: ChatUser) -> User | None:
    """An admin's word in the configuration wins over the person's own link."""
    return configured_user(config, person) or services.store.slack.links.get(person.key)


def namespace_of(services: Services, config: GlobalConfig, person: ChatUser) -> str | None:
    if own := services.store.slack.namespaces.get(person.key):
        return own.path
    workspace = config.settings.slack.workspaces.get(person.workspace_id)
    return workspace.namespace if workspace else None


def group_role(gitlab: GitLab, path: str, user: User) -> int:
    """The effective access level. Blocked accounts and unapproved memberships have none."""
    member = gitlab.find(f"/groups/{segment(path)}/members/all/{user.id}")
    if (
        not member
        or member.get("state", "active") != "active"
        or member.get("membership_state") == "awaiting"
    ):
        return Role.NONE
    return int(member["access_level"])
