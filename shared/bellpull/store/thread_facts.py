"""What is remembered about a thread from one request to the next."""

from typing import Literal

from bellpull.domain import Record, User


class ThreadSubjects(Record):
    """What the runs of a thread outside GitLab have been about."""

    confidential: bool = False
    issues: tuple[tuple[int, int], ...] = ()
    """Each is a project's id and a number. The newest is last."""
    had_mcp_servers: bool = False


class StopTarget(Record):
    """The run that one request to stop was aimed at, so that its repeat cannot stop the next."""

    verdict: Literal["stopping", "nothing", "forbidden"]
    run_id: str | None = None
    more_run_ids: tuple[str, ...] = ()
    """The other runs, if the stop named several accounts."""


class Push(Record):
    """Who made a commit the head of a merge request, and when that was first heard of."""

    user: User
    at: float


class LastRun(Record):
    """A flow's newest run on an issue or merge request, with the head that it was started for."""

    run_id: str
    head: str | None
