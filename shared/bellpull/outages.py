"""Telling an outage of GitLab from one call that keeps failing. Only an outage is worth hours of waiting."""

from bellpull.clients.gitlab.transport import GitLabClosed, GitLabFault
from bellpull.errors import BellpullError
from bellpull.services import Services

OUTAGE_PAUSE = 600
"""The longest pause between two tries, so that work goes on soon after the service is back."""
LONG_OUTAGE = 3600
"""The seconds of outage after which admins are told."""
LONGEST_OUTAGE = 86_400


def gitlab_is_away(services: Services, error: Exception) -> bool:
    """Return whether the error comes from an outage of GitLab.

    That is so if GitLab says so itself, or fails at the simplest call as well.
    """
    if isinstance(error, GitLabClosed):
        return True
    if not isinstance(error, GitLabFault):
        return False
    try:
        services.gitlab_manager(services.config()).request("get", "/user")
    except BellpullError as second:
        return isinstance(second, GitLabFault)
    return False
