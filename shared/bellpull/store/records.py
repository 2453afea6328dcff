"""The record of a run, and the values that mark its way from the claim to the ending."""

from enum import IntEnum
from typing import Any, Literal, TypedDict

from bellpull.domain import Record, User
from bellpull.errors import FlowError, Reason, Wording
from bellpull.job_protocol import Isolation, NetworkState
from bellpull.store.actions import ActionsTaken
from bellpull.store.job_steps import JobStep
from bellpull.store.launch import Launch
from bellpull.store.model_use import Metered
from bellpull.store.posted_reviews import PostedReview
from bellpull.store.publications import Naming, Publication
from bellpull.store.waits import Awaited, QueueTicket, Wait

Status = Literal["created", "running", "finished", "failed", "stopped"]


class StartStep(IntEnum):
    """The last step of starting a run that is known to be done."""

    CLAIMED = 10
    ACKNOWLEDGED = 20
    BUNDLED = 30
    PREPARED = 40
    STARTED = 50


class Workload(Record):
    """A pipeline or build."""

    id: str
    url: str


class ClaimedJob(Record):
    """The job that won the claim."""

    id: str
    workload: Workload
    claimed_at: float
    always_beats: bool = False
    """Whether the job always sends heartbeats. An earlier release's job does only while its agent runs."""


class Outcome(Record):
    """How a run came out. The first outcome that is recorded stands."""

    reason: Reason | None = None
    """`None` when the agent succeeded."""
    detail: str = ""
    wording: Wording | None = None
    job_is_over: bool = False
    """Whether the job is known to need no cancelling."""

    @classmethod
    def of(cls, error: FlowError) -> "Outcome":
        return cls(reason=error.reason, detail=error.detail, wording=error.wording)

    @classmethod
    def of_failed_job(cls, detail: str, wording: Wording | None = None) -> "Outcome":
        """Build the outcome of a job that is over and never reported."""
        return cls(reason=Reason.FLOW_FAILED, detail=detail, wording=wording, job_is_over=True)


class Origin(Record):
    """Who asked, and so who may stop the run. The project and the account may not be known at first."""

    user: User
    project_id: int | None = None
    service_account_id: int | None = None


class Outage(Record):
    """A run's wait for a service that is away."""

    since: float
    is_ending: bool
    is_thread_told: bool = False
    is_alarm_raised: bool = False


class Run(Record):
    """One request, from its claim to its ending. `trigger/life.py` says which state these facts add up to."""

    id: str
    adapter_key: str
    request: dict[str, Any]
    created_at: float
    retry_of: str | None = None
    step: StartStep = StartStep.CLAIMED
    tries: int = 0
    """The tries at starting, since the lease was last given back with nothing left undone."""
    ending_tries: int = 0
    """The tries at the ending, counted afresh for the commit, the review, the actions and the delivery."""
    outage: Outage | None = None
    gitlab_away_at: float | None = None
    """When GitLab was last found away while the job waited for a runner."""
    may_have_posted: bool = False
    """Whether an earlier try broke off, so that this one must look for what that may have done."""
    thread_key: str | None = None
    task_key: str | None = None
    """The task of the item that the request names, once the request is authorised."""
    ticket: QueueTicket | None = None
    waiting: bool = False
    """Whether the run has had to wait. It stays set once the run has started."""
    wait: Wait | None = None
    offered_to: str | None = None
    """The run at work in the thread, if its agent may be given this request."""
    passed_on: bool = False
    """Whether that agent has taken the request, so that this run has ended with no job."""
    origin: Origin | None = None
    receipt: dict[str, Any] | None = None
    callback_context: dict[str, Any] | None = None
    launch: Launch | None = None
    workload: Workload | None = None
    started_at: float | None = None
    start_announced: bool = False
    announce_tries: int = 0
    shows_progress: bool = False
    progress_at: float = 0
    """When the thread was last shown progress."""
    progress_checksum: int | None = None
    job: ClaimedJob | None = None
    claim_answered_at: float | None = None
    """The moment from which the job counts, if later than `job.claimed_at`."""
    job_steps: tuple[JobStep, ...] = ()
    """`step_notes.whole_timeline` joins these with `timeline`."""
    missed_at: float = 0
    """When the job was found silent although the run API answered."""
    deploy_token_id: int | None = None
    reclaimed: bool = False
    """Whether the job repeated its claim, so that it may have more deploy tokens than the stored one."""
    submodule_projects: tuple[int, ...] = ()
    """The other projects in which the run may have deploy tokens."""
    cloned: bool = False
    head_sha: str | None = None
    """What the job cloned, as it reported before the agent started."""
    has_read_confidential: bool = False
    """Whether the read API has shown the agent a confidential issue or an internal note."""
    object_parts: int = 0
    objects_refusal: str | None = None
    """Why the new objects that the job sent were not stored."""
    change_parts: int = 0
    has_no_patch: bool = False
    """Whether the changes came without a patch, as when all were left out or they held a secret."""
    review_parts: int = 0
    """Set if the agent left findings or replies. `Store.review_of` has them."""
    action_parts: int = 0
    """Set if the agent left actions. `Store.actions_of` has them."""
    actions: ActionsTaken | None = None
    has_question: bool = False
    """Whether the ending asks the requester something."""
    naming: Naming | None = None
    publication: Publication | None = None
    nothing_pushed: bool = False
    """Whether a try at publishing failed before any push, and none has been made since."""
    may_have_drafts: bool = False
    review: PostedReview | None = None
    cost_usd: float | None = None
    """Measured, and growing as the run goes, if `has_measured_cost`. Otherwise what the agent reported."""
    metered: Metered | None = None
    isolation: Isolation | None = None
    network: NetworkState | None = None
    """Whether the job's network limit is in force. The job of an earlier release does not say."""
    network_cause: str = ""
    """Why it is not, in the job's words."""
    outcome: Outcome | None = None
    settled_at: float | None = None
    delivered: bool = False
    undelivered: str | None = None
    """Why the ending could not be delivered."""
    closed_at: float | None = None
    timeline: list[tuple[float, str]] = []  # noqa: RUF012 (pydantic copies defaults)

    @property
    def running_workload(self) -> Workload | None:
        """The run's pipeline or build. If a crash left two, this is the one whose job claimed the run."""
        return self.job.workload if self.job else self.workload

    @property
    def is_dry_run(self) -> bool:
        """Whether the run has been launched as a dry run."""
        return self.launch is not None and self.launch.dry_run is not None

    def job_seconds(self, now: float) -> float | None:
        """Return the time from the job's claim to the outcome, or until now. `None` if no job began."""
        return max(0, (self.settled_at or now) - self.job.claimed_at) if self.job else None

    @property
    def has_measured_cost(self) -> bool:
        """Whether the relay has counted a call that has a price."""
        return self.metered is not None and any(
            use.cost_usd is not None for use in self.metered.models.values()
        )

    @property
    def lacks_network_limit(self) -> bool:
        """Whether a limit is set, and the job has reported that it has none, or has cloned without a word."""
        is_set = self.launch is not None and self.launch.network_limit is not None
        # A job that failed before it came to the limit has no commit either, and reports its own cause.
        return is_set and self.network != "on" and bool(self.network or self.head_sha)

    @property
    def may_have_deploy_token(self) -> bool:
        return self.job is not None and not self.cloned

    @property
    def may_have_pushed(self) -> bool:
        """Whether a commit may have been pushed. The naming is stored before any push."""
        return self.naming is not None and not self.nothing_pushed

    @property
    def is_publishing(self) -> bool:
        """Whether the agent has succeeded, and publishing its changes has not ended yet."""
        has_succeeded = self.outcome is not None and self.outcome.reason is None
        return has_succeeded and self.change_parts > 0 and self.publication is None and self.closed_at is None

    @property
    def is_reviewing(self) -> bool:
        """Whether the agent has succeeded, and posting its findings and replies has not ended yet.

        A review that left no file takes this step too, which says what it has not read.
        """
        has_succeeded = self.outcome is not None and self.outcome.reason is None
        is_review = self.review_parts > 0 or (self.launch is not None and self.launch.is_review)
        return has_succeeded and is_review and self.review is None and self.closed_at is None

    @property
    def is_acting(self) -> bool:
        """Whether the agent has succeeded, and applying its actions has not ended yet."""
        has_succeeded = self.outcome is not None and self.outcome.reason is None
        return has_succeeded and self.action_parts > 0 and self.actions is None and self.closed_at is None

    @property
    def is_finishing(self) -> bool:
        """Whether something that the agent handed in is still to be done in GitLab, before the answer."""
        return self.is_publishing or self.is_reviewing or self.is_acting

    @property
    def has_refused_actions(self) -> bool:
        """Whether the agent left actions that are not all known to be done."""
        return self.action_parts > 0 and (self.actions is None or self.actions.has_refusals)

    @property
    def status(self) -> Status:
        if self.outcome is None or self.is_finishing:
            return "running" if self.job else "created"
        if self.outcome.reason is None:
            return "finished"
        return "stopped" if self.outcome.reason == Reason.STOPPED else "failed"

    @property
    def is_waiting(self) -> bool:
        return self.waiting and self.launch is None and self.outcome is None

    @property
    def waits_for(self) -> Awaited | None:
        if self.launch or self.outcome:
            return None
        # An earlier release's run waits only for its thread.
        return self.wait.awaited if self.wait else "thread" if self.waiting else None

    @property
    def launched(self) -> Launch:
        if self.launch is None:
            raise ValueError("This run has no start parameters.")
        return self.launch

    def days_after_claim(self, days: int) -> float:
        return (self.job.claimed_at if self.job else self.created_at) + days * 86_400


class RunFields(TypedDict, total=False):
    """The fields of a `Run` that are written after its claim."""

    step: StartStep
    outage: Outage | None
    gitlab_away_at: float | None
    thread_key: str | None
    task_key: str | None
    ticket: QueueTicket | None
    waiting: bool
    wait: Wait | None
    offered_to: str | None
    passed_on: bool
    origin: Origin | None
    receipt: dict[str, Any] | None
    callback_context: dict[str, Any] | None
    launch: Launch | None
    workload: Workload | None
    started_at: float | None
    start_announced: bool
    announce_tries: int
    shows_progress: bool
    progress_at: float
    progress_checksum: int | None
    job: ClaimedJob | None
    claim_answered_at: float | None
    job_steps: tuple[JobStep, ...]
    missed_at: float
    deploy_token_id: int | None
    reclaimed: bool
    submodule_projects: tuple[int, ...]
    cloned: bool
    head_sha: str | None
    has_read_confidential: bool
    object_parts: int
    objects_refusal: str | None
    change_parts: int
    has_no_patch: bool
    review_parts: int
    action_parts: int
    actions: ActionsTaken | None
    has_question: bool
    naming: Naming | None
    publication: Publication | None
    nothing_pushed: bool
    may_have_drafts: bool
    review: PostedReview | None
    cost_usd: float | None
    metered: Metered | None
    isolation: Isolation | None
    network: NetworkState | None
    network_cause: str
    outcome: Outcome | None
    settled_at: float | None
    delivered: bool
    undelivered: str | None
    closed_at: float | None
