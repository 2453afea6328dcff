"""The GitLab client. Its calls are in one module for each subject."""

from bellpull.clients.gitlab.items import ItemCalls, item_path
from bellpull.clients.gitlab.members import MemberCalls
from bellpull.clients.gitlab.pipelines import PipelineCalls
from bellpull.clients.gitlab.projects import ProjectCalls
from bellpull.clients.gitlab.repository import RepositoryCalls

__all__ = ["GitLab", "item_path"]


class GitLab(ItemCalls, MemberCalls, PipelineCalls, ProjectCalls, RepositoryCalls):
    """GitLab as one account sees it. Look-ups give `None` for what is missing or invisible."""
