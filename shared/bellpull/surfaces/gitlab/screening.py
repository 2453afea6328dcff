"""Who gets no reply at all. A stranger or a bot must not be able to make the account post."""

from functools import lru_cache

from bellpull.catalog.view import ConfigView
from bellpull.clients.gitlab_api import GitLab
from bellpull.clients.gitlab_models import Profile
from bellpull.domain import Role, User
from bellpull.telemetry import count, logger


def drop(cause: str) -> None:
    logger.info("Event dropped", cause=cause)
    count("EventsDropped", cause=cause)


@lru_cache(maxsize=4096)
def cached_profile(gitlab: GitLab, user_id: int) -> Profile | None:
    # An account never changes its kind, and GitLab.com allows only 30 such look-ups a minute.
    return gitlab.user(user_id)


def member_role(gitlab: GitLab, config: ConfigView, project_id: int, user: User) -> int | None:
    """The role of a human member, or `None` after counting the event as dropped."""
    if user.id in config.settings.account_ids.values():
        drop("own_account")
    elif (role := gitlab.role(project_id, user.id)) < Role.GUEST:
        drop("not_a_member")
    elif (profile := cached_profile(gitlab, user.id)) is None or profile.bot:
        drop("bot")
    else:
        return role
    return None
