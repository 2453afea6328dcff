"""A schedule's turn, and its request in one project."""

from bellpull.domain import Record
from bellpull.trigger import CallbackContext, Request, ServiceAccount, User

ADAPTER_KEY = "schedule"


class Turn(Record):
    schedule: str
    """The schedule's name."""
    due: int
    by_hand: str | None = None
    """Set for `bellpull schedules run`, to tell one use from the next. It resumes paused projects."""


class ScheduleRequest(Request, Turn):
    user: User
    """The schedule's owner."""
    account: ServiceAccount
    flow_reference: str
    project_id: int
    project_path: str


class ScheduleContext(CallbackContext):
    schedule: str
    due: int
    owner: User
    account: ServiceAccount
    project_id: int


def thread_key(schedule: str, project_id: int) -> str:
    return f"schedule:{schedule}:{project_id}"
