"""One call of the read API, once the run is known to be allowed in its project."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from pydantic import Field

from bellpull.clients.gitlab.lists import one_page
from bellpull.domain import Record
from bellpull.reading.rights import ProjectAccess, Readable, RunRights

MAX_BYTES = 500_000
UNSEEN = "It does not exist, or this run may not read it."
_MAX_PROJECTS = 10  # Each costs three calls.

RowT = TypeVar("RowT")


class ReadQuery(Record):
    project: str | None = None
    iid: int = 0
    job_id: int = 0
    pipeline_id: int = 0
    path: str = ""
    ref: str | None = None
    search: str | None = Field(default=None, max_length=200)
    state: Literal["opened", "closed", "merged", "all"] | None = None
    status: Literal["failed", "success", "running", "pending", "canceled", "skipped", "manual"] | None = None
    thread: str | None = Field(default=None, pattern="^[0-9a-f]{40}$")
    unresolved: bool = False
    confidential: bool = False
    page: int = Field(default=1, ge=1)


@dataclass(frozen=True)
class ReadCall:
    rights: RunRights
    access: ProjectAccess
    readable: Readable
    query: ReadQuery

    @property
    def project_path(self) -> str:
        return f"/projects/{self.access.project.id}"

    def page(self, path: str, **query: Any) -> tuple[list[Any], int | None]:
        return one_page(self.access.gitlab, self.project_path + path, self.query.page, **query)

    def allowed(
        self, readable: Readable, rows: Iterable[RowT], project_of: Callable[[RowT], int | None]
    ) -> list[tuple[RowT, ProjectAccess]]:
        """Return the rows that the run may read, each with the run's access to the row's project.

        GitLab lists all that the service account may see, in any project.
        """
        homes = [(row, home) for row in rows if (home := project_of(row))]
        projects = list(dict.fromkeys(home for _, home in homes))[:_MAX_PROJECTS]
        accesses = {project: self.rights.to(readable, project) for project in projects}
        return [(row, access) for row, home in homes if (access := accesses.get(home))]
