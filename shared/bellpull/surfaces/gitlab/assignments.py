"""How far an assigned item is the task. Whoever assigns it vouches for the text that they saw."""

from typing import NamedTuple

from bellpull.brief.goal import EDITED_SINCE_ASSIGNED, WRITTEN_BY_ANOTHER
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Role
from bellpull.markdown import code_span
from bellpull.surfaces.gitlab.descriptions import editors_since_assignment
from bellpull.surfaces.gitlab.request import GitLabRequest


class Caution(NamedTuple):
    remark: str = ""
    """What the agent is told after the request."""
    is_plan: bool = False

    def added_to(self, asked: str) -> str:
        return f"{asked} {self.remark}" if self.remark else asked


def caution_for(gitlab: GitLab, request: GitLabRequest, item: Item | None) -> Caution:
    """Warn of another person's text. If somebody who could not ask has edited it since, only plan."""
    if request.event != "assign" or item is None:
        return Caution()
    for editor in editors_since_assignment(gitlab, request.parent, request.account.username):
        if gitlab.role(request.project_id, editor.id) < Role.DEVELOPER:
            return Caution(EDITED_SINCE_ASSIGNED.format(editor=code_span(editor.username)), is_plan=True)
    assigner = (request.first or request).user
    is_own = item.author is not None and item.author.id == assigner.id
    return Caution("" if is_own else WRITTEN_BY_ANOTHER)
