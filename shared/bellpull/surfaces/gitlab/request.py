"""A request made in GitLab, and the place where its ending goes."""

from pydantic import Field

from bellpull.clients.gitlab.models import Discussion
from bellpull.domain import Record, Resource, ServiceAccount, User
from bellpull.trigger import CallbackContext, Request
from bellpull.trigger_table import OPT_IN, EventType


class Answering(Record):
    """The run whose question a request answers, and the request with which the exchange began."""

    run_id: str
    event: EventType
    note_id: int | None = None
    label: str | None = None


class FirstRequest(Record):
    """The request that a retry repeats, however many retries lie between."""

    user: User
    note_id: int | None
    note_digest: str | None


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
    """The digest of the note's text, if the note was read before any edit."""
    added_lines: tuple[str, ...] | None = None
    """Digests of the description's lines that make the request, if other lines already had a mention."""
    pipeline_id: int | None = None
    repair: int = 0
    """The number of this repair in a series, after Bellpull's own commit failed a pipeline. Else 0."""
    may_change_ci: bool = True
    label: str | None = None
    head: str | None = None
    """The commit that a push has brought."""
    answering: Answering | None = None
    retargeted_at: str | None = None
    """Set if it was a new target, and no push, that changed the diff."""
    retry_of: str | None = None
    first: FirstRequest | None = None
    """Set in a retry. `user` and `note_id` are then those of the note that says `retry`."""
    on_behalf_of: User | None = None
    """The author or bot whose act started the run, if `user` is only its sponsor."""
    # What screening has just read. It is not stored, so a resumed request reads it afresh.
    role: int | None = Field(default=None, exclude=True)
    discussion: Discussion | None = Field(default=None, exclude=True)

    @property
    def is_unasked(self) -> bool:
        return self.first is None and self.event in OPT_IN


class ThreadContext(CallbackContext):
    account: str
    project_id: int
    parent: str
    discussion_id: str | None = None
    """`None` until a discussion has been started for the request."""
    progress_note_id: int | None = None
