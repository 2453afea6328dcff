"""The small rows that belong to no single run."""

from typing import Literal

from bellpull.domain import Record, ServiceAccount, User


class Workspace(Record):
    """A group's workspace project."""

    project_id: int
    branch: str
    files_digest: str
    environments: tuple[str, ...] = ()
    """The names of the environments that are known to be committed, oldest first."""


class SyncMark(Record):
    """The newest project of a group that has been set up, and how many projects it had then."""

    project_id: int
    project_count: int | None = None


class GroupWalk(Record):
    """The newest walk through a group's projects, and whether it is still giving them webhooks."""

    id: str
    hooks_pending: bool


class ThreadSubjects(Record):
    """What the runs of a thread outside GitLab have been about."""

    confidential: bool = False
    issues: tuple[tuple[int, int], ...] = ()
    """Each is a project's id and a number. The newest is last."""


class Pause(Record):
    paused: bool
    note: str = ""


class StopTarget(Record):
    """The run that one request to stop was aimed at, so that its repeat cannot stop the next."""

    verdict: Literal["stopping", "nothing", "forbidden"]
    run_id: str | None = None
    more_run_ids: tuple[str, ...] = ()
    """When the stop named several accounts."""


class Mark(Record):
    """When something was taken up, and whether it is done."""

    at: float
    done: bool = False


class Push(Record):
    """Who made a commit the head of a merge request, and when that was first heard of."""

    user: User
    at: float


class LastRun(Record):
    """A flow's newest run on an issue or merge request, with the head that it was started for."""

    run_id: str
    head: str | None


class StopMark(Record):
    """A stop that found no run. A request that it has overtaken honours it."""

    user: User
    position: int
    """Its place among the thread's messages."""


class LiveCheck(Record):
    """What `bellpull doctor --live` is asking for. Only somebody with AWS credentials can write it."""

    run_id: str
    account: ServiceAccount
    place: str
    """The group or project whose agent and environment are tried."""
    with_model: bool
