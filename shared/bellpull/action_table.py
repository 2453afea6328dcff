"""The kinds of action that an agent can hand in. Each has a row here, and a module in `actions/kinds/`.

The rows are apart from the modules, so that the settings and the prompt load none of that code.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from bellpull.domain import Resource, Role

ActionName = Literal["edit", "label", "create_issue", "close_as_duplicate", "request_review"]


class Kind(NamedTuple):
    cap: int
    """How many such actions one run may hand in."""
    least_role: Role
    """What both the person and the account need at that moment."""
    for_agent: str
    """What the prompt says: an example, and the bounds."""
    on: tuple[Literal["issue", "merge_request"], ...] = ()
    """What the request has to be about, for a kind that updates that item. Empty if the project is enough."""
    writes_in_item: bool = False
    """Whether it puts the agent's words into the request's own issue or merge request."""

    def fits(self, resource: Resource | None) -> bool:
        return not self.on or (resource is not None and resource.kind in self.on)


KINDS: Mapping[str, Kind] = {
    "edit": Kind(
        cap=1,
        least_role=Role.DEVELOPER,
        for_agent='`{"action": "edit", "title": "…", "description": "…"}` replaces the title, the whole '
        "description, or both. Leave out the field that stays. If the quoted description is cut, read all of "
        "it first. Draft state, CI markers and Bellpull's own lines stay by themselves. It can mention "
        "nobody, and close no further issue.",
        on=("issue", "merge_request"),
        writes_in_item=True,
    ),
    "label": Kind(
        cap=1,
        least_role=Role.DEVELOPER,
        for_agent='`{"action": "label", "add": ["…"], "remove": ["…"]}` changes up to five labels, which '
        "must exist: `bellpull-tool labels` lists them. A label that starts a flow is refused.",
        on=("issue", "merge_request"),
    ),
    "create_issue": Kind(
        cap=5,
        least_role=Role.DEVELOPER,
        for_agent='`{"action": "create_issue", "title": "…", "description": "…", "labels": ["…"]}` opens an '
        "issue in this project, linked to this item. Labels are optional, and must exist.",
    ),
    "close_as_duplicate": Kind(
        cap=1,
        least_role=Role.DEVELOPER,
        for_agent='`{"action": "close_as_duplicate", "of": 12}` closes this issue, and links it to the one '
        "of this project that it repeats. Its author must be able to read that one.",
        on=("issue",),
    ),
    "request_review": Kind(
        cap=1,
        least_role=Role.DEVELOPER,
        for_agent='`{"action": "request_review", "users": ["…"]}` adds up to three members as reviewers, by '
        "user name.",
        on=("merge_request",),
    ),
}
