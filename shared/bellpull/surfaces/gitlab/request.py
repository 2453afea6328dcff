"""A request made in GitLab, and the place where its ending goes."""

from pydantic import Field

from bellpull.clients.gitlab.models import Discussion
from bellpull.domain import Resource, ServiceAccount, User
from bellpull.trigger import CallbackContext, Request
from bellpull.trigger_table import AUTOMATIC, EventType


class GitLabRequest(Request):
    event: EventType
    user: User
    account: ServiceAccount
    manager_account: str
    flow_reference: str
    project_id: int
    project_path: str
    parent: str
    """The API path of the issue, merge request, commit or snippet."""
    resource: Resource | None
    discussion_id: str | None = None
    note_id: int | None = None
    note_digest: str | None = None
    """Of the note's text, if it was read before anybody had touched it."""
    added_lines: tuple[str, ...] | None = None
    """Digests of the only lines of the description that ask, if others had a mention before."""
    pipeline_id: int | None = None
    repair: int = 0
    """Which repair in a row this is, of a pipeline that Bellpull's own commit has failed."""
    may_change_ci: bool = True
    label: str | None = None
    head: str | None = None
    """The commit that a push has brought."""
    # What screening has just read. It is not stored, so a resumed request reads it afresh.
    role: int | None = Field(default=None, exclude=True)
    discussion: Discussion | None = Field(default=None, exclude=True)

    @property
    def is_unasked(self) -> bool:
        return self.event in AUTOMATIC or self.repair > 0


class ThreadContext(CallbackContext):
    account: str
    project_id: int
    parent: str
    discussion_id: str | None = None
    """`None` until a discussion has been started for the request."""
    progress_note_id: int | None = None
