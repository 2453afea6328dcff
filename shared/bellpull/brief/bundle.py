"""What a surface hands to the shared layer once it has decided that a flow may run."""

from typing import Any

from pydantic import ConfigDict

from bellpull.brief.attachments import Attachment
from bellpull.domain import Project, Readers, Record, Resource, ServiceAccount, User
from bellpull.store.admin_requests import LiveCheck
from bellpull.store.dry_runs import DryRun


class TriggerBundle(Record):
    """A request that a surface has authorised: who asks, which flow runs, where, and with what goal.

    A field with no default must be given, so a surface cannot forget it. Some may be `None`.
    """

    model_config = ConfigDict(extra="forbid")

    current_user: User
    service_account: ServiceAccount
    flow_reference: str
    flow_version: str | None
    project: Project
    goal: str
    resource: Resource | None
    additional_context: dict[str, Any] | None
    source_branch: str | None
    confidential: bool = False
    """Whether the request, or what the goal quotes, is a confidential issue or an internal note."""
    has_read_confidential: bool = False
    """Whether the run is given the work of an agent that had read something confidential."""
    readers: Readers = "project"
    item_digests: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """A digest of the title and of the description that the goal quotes."""
    discussion_id: str | None = None
    """The GitLab thread that the goal quotes, so that it is not quoted again with the item's others."""
    request_url: str | None = None
    """Where the request can be read. A merge request links it."""
    unasked: bool = False
    """Whether an event started the run, and no request. Such runs have an hourly limit of their own."""
    on_behalf_of: User | None = None
    """The author or bot whose act started the run, if `current_user` is only its sponsor."""
    is_scheduled: bool = False
    """Whether it is one of the many runs of a schedule's turn, which wait for as long as that takes."""
    quiet: bool = False
    """Whether the run has no acknowledgement, and is to leave no comment if it finds nothing new."""
    may_change_ci: bool = True
    """With `False`, the run may change no CI file, even if its flow may."""
    is_plan: bool = False
    """With `True`, the run may only answer, and its answer ends as a question."""
    attachments: tuple[Attachment, ...] = ()
    """The surface's own files. GitLab's uploads are found in the goal."""
    own_words: str = ""
    """The person's message, if nothing else came with it. Only then may a run at work be given it."""
    live_check: LiveCheck | None = None
    """Set only for the request of `bellpull doctor --live`."""
    dry_run: DryRun | None = None
    """Set only for the request of `bellpull run --dry-run`."""
