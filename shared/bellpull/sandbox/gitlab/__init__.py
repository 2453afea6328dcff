"""A GitLab that runs on loopback: REST, webhooks, git over HTTP, CI jobs and OAuth."""

from .faults import ApiCall
from .model import AccessLevel
from .stand_in import GitLabStandIn
from .webhooks import Delivery

__all__ = ["AccessLevel", "ApiCall", "Delivery", "GitLabStandIn"]
