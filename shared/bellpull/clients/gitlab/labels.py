"""The labels that a project can use."""

from itertools import islice

from bellpull.clients.gitlab.lists import MAX_PAGES, PER_PAGE
from bellpull.clients.gitlab.transport import Transport
from bellpull.domain import Record


class Label(Record):
    name: str
    description: str | None = None
    archived: bool = False


def labels_like(gitlab: Transport, project_id: int, name: str) -> list[Label]:
    """Return the labels, of the project and its groups, that have this text in their name or description."""
    found = gitlab.pages(f"/projects/{project_id}/labels", search=name)
    return list(map(Label.model_validate, islice(found, MAX_PAGES * PER_PAGE)))
