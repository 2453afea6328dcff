"""What is stored of a run so that it can wait without asking GitLab."""

from typing import Literal

from bellpull.domain import Record

Awaited = Literal["hour", "thread", "task", "place"]


class QueueTicket(Record):
    """The lines and counters that a run needs. It is stored first, so that the ending can leave them all."""

    group: str
    project_path: str
    user_id: int
    unasked: bool
    is_scheduled: bool = False
    is_dry_run: bool = False
    sponsored_flow: str | None = None
    """The run's flow, if the user is only its sponsor."""
    task_line: str | None = None
    """The task in which the run takes a turn. `None` for a run that changes no code."""
    hour: int
    """The hour since the epoch whose limit the run counts against."""

    def is_for_same_lines(self, other: "QueueTicket") -> bool:
        return self.model_copy(update={"hour": other.hour}) == other


class Wait(Record):
    """What a run waits for, and since when."""

    awaited: Awaited
    since: float
