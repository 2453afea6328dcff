"""What is stored about a group: its workspace, and how far its projects are set up."""

from bellpull.domain import Record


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
