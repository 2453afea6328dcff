"""Who reads a run's answer, and so what the run may be shown."""

from typing import NamedTuple

from bellpull.clients.gitlab.api import GitLab
from bellpull.disclosure import only_planners_read
from bellpull.domain import Project, Resource
from bellpull.store.launch import Launch

_WIDTH = {"private": 0, "internal": 1, "public": 2}


class Audience(NamedTuple):
    visibility: str
    """As for a project. A private audience sets no bounds."""
    confidential_issue: int | None = None
    """The number of the confidential issue in which the answer goes, which its readers can see."""

    @property
    def is_private(self) -> bool:
        return self.visibility == "private"

    def sees(self, project: Project, feature: str) -> bool:
        """Return whether every reader can see this feature of a project without being its member."""
        return _WIDTH[project.visibility] >= _WIDTH[self.visibility] and feature not in project.members_only


PRIVATE = Audience("private")


def audience_of(gitlab: GitLab, launch: Launch) -> Audience:
    """Work out who can read the run's answer now.

    A project or an issue can be made public while the run works.
    """
    if launch.readers == "members":
        return PRIVATE
    project = gitlab.project(launch.project.id)
    if launch.readers == "outsiders" or project is None:
        return Audience("public")
    if project.visibility == "private" or launch.issue_id is None:
        return Audience(project.visibility)
    issue = gitlab.item(project.id, Resource(kind="issue", iid=launch.issue_id))
    if issue is None or not issue.confidential:
        return Audience(project.visibility)
    if only_planners_read(gitlab, project.id, issue):
        return PRIVATE
    return Audience(project.visibility, confidential_issue=issue.iid)
