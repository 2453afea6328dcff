"""How far each schedule has got, and what it has in each project. These rows never expire."""

from typing import Literal

from bellpull.domain import Clock, Record
from bellpull.store.documents import Documents
from bellpull.store.launch import ThreadBranch
from bellpull.store.table import DocumentRow, table_faults

_PROJECT = "project#"


class TurnMark(Record):
    """A schedule's times, and the moment up to which none of them is due any more."""

    cron: str
    timezone: str
    until: float


class OwnerNotice(Record):
    """The run that says that a schedule's owner has lost the role. A later turn's start clears it."""

    run_id: str | None = None
    due: int = 0
    owner_id: int | None = None


class ScheduledProject(Record):
    """What a schedule has in one project."""

    path: str = ""
    owner_id: int | None = None
    last_run: str | None = None
    issue_id: int | None = None
    """The standing issue's number."""
    work: ThreadBranch | None = None
    """The newest merge request, which may stay open for longer than a task's own rows last."""
    failures: tuple[str, ...] = ()
    """The runs that have failed since the last that succeeded."""
    paused: Literal["failures", "owner"] | None = None


def _pk(name: str) -> str:
    return f"THREAD#schedule:{name}"


class Schedules:
    def __init__(self, rows: type[DocumentRow], clock: Clock) -> None:
        self._rows, self._clock = rows, clock
        self.turns = Documents(rows, clock, TurnMark, lambda name: (_pk(name), "turn"))
        self.owner_notices = Documents(rows, clock, OwnerNotice, lambda name: (_pk(name), "owner"))

    def in_project(self, project_id: int) -> Documents[ScheduledProject]:
        """Return a project's rows, which go by the schedule's name."""
        sk = f"{_PROJECT}{project_id}"
        return Documents(self._rows, self._clock, ScheduledProject, lambda name: (_pk(name), sk))

    def paused(self, name: str) -> list[ScheduledProject]:
        """Return the projects that a schedule's turns leave out until it is resumed, by path."""
        with table_faults():
            rows = self._rows.query(_pk(name), DocumentRow.sk.startswith(_PROJECT), consistent_read=True)
            projects = [ScheduledProject.model_validate_json(row.json) for row in rows]
        return sorted((project for project in projects if project.paused), key=lambda project: project.path)
