"""What is stored about a run."""

from enum import IntEnum
from typing import Any, Literal, TypedDict

from bellpull.domain import CompositeIdentity, Project, Readers, Record, ServiceAccount, User
from bellpull.errors import FlowError, Reason, Wording

Status = Literal["created", "running", "finished", "failed", "stopped"]
Isolation = Literal["on", "off", "not_root", "cannot_change_user", "runner_files_open"]


class StartStep(IntEnum):
    """The last step of starting a run that is known to be done."""

    CLAIMED = 10
    ACKNOWLEDGED = 20
    BUNDLED = 30
    PREPARED = 40
    STARTED = 50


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


class ThreadBranch(Record):
    """A branch that a run has made, with its merge request."""

    project_id: int
    branch: str
    merge_request_id: int
    asked_in: int | None = None
    """The merge request that the run was asked about."""
    started_from: str | None = None

    def serves(self, merge_request_id: int | None, source_branch: str | None) -> bool:
        """Whether a request goes on from here. One that names other code does not."""
        if merge_request_id:
            return merge_request_id in (self.merge_request_id, self.asked_in)
        return source_branch in (None, self.branch, self.started_from)


TextSource = Literal["agent", "answer", "paths"]


class Naming(Record):
    """What a run's changes are called. It is stored before the commit, so every try makes the same one."""

    title: str
    branch: str
    source: TextSource
    """Whose words describe them: what the agent wrote for the purpose, its answer, or nobody's."""
    is_assigned: bool
    """Whether the issue that was asked about is assigned to the account."""


class Publication(Record):
    """What became of a run's changes."""

    note: str
    """Markdown for the thread."""
    commit: str | None = None
    merge_request_url: str | None = None
    added_to: int | None = None
    """The merge request on whose own branch the commit landed, if it holds all of the changes."""


class PostedReview(Record):
    """What became of a run's findings and replies."""

    thread_ids: tuple[str, ...] = ()
    """Of the threads that it opened."""
    listed: int = 0
    """Findings that are in the answer instead."""
    repeated: int = 0
    """Findings that an earlier review had made."""
    replied: int = 0
    resolved: int = 0
    has_problems: bool = False

    @property
    def has_news(self) -> bool:
        return bool(self.thread_ids or self.listed or self.has_problems)


class ReviewText(Record):
    """What a review adds to the answer. It is a row of its own, since it can be long."""

    markdown: str


class Pause(Record):
    paused: bool
    note: str = ""


class RunEnvironment(Record):
    """What the runner and the thread need to know of a run's `environment`."""

    has_own_image: bool = False
    """Whether the image is the environment's or the project's, and not the runner's or the preset's."""
    as_root: bool = True
    services: list[dict[str, Any]] = []  # noqa: RUF012 (pydantic copies defaults)
    install_seconds: int = 0
    problems: list[str] = []  # noqa: RUF012
    """Markdown for the thread, about the project's own file."""


class Launch(Record):
    """The start parameters of a run."""

    user: User
    service_account: ServiceAccount
    link: CompositeIdentity | None
    project: Project
    issue_id: int | None
    merge_request_id: int | None
    source_branch: str | None
    workflow_definition: str
    feature_id: str
    flow_config_id: str
    flow_config_schema_version: str
    flow_version: str
    catalog_version_id: str
    may_change: str
    time_limit_minutes: int
    wait_limit_minutes: int
    runner: str
    image: str | None = None
    environment: RunEnvironment | None = None
    continues: ThreadBranch | None = None
    """What an earlier run of the thread made, if this one goes on from there."""
    target_branch: str | None = None
    """Of the merge request that is checked out, if one is."""
    is_merged: bool = False
    """Whether the merge request that was asked about is merged, so that the run starts from its target."""
    hour: int = 0
    """The hour since the epoch whose limit the run counts against."""
    max_cost_usd: float = 50
    """The most that a cost which the agent reports can count against the month."""
    spend_limit_usd: float | None = None
    monthly_limit_usd: float | None = None
    confidential: bool = False
    readers: Readers = "project"
    request_url: str | None = None
    clone_depth: int | None = None
    unasked: bool = False
    """Whether an event started it, and no request."""
    quiet: bool = False
    """Whether it has no acknowledgement, and is to leave no comment if it finds nothing new."""

    @property
    def has_outside_readers(self) -> bool:
        """Whether people who are no members of the project may read the answer."""
        return self.readers == "outsiders" or (
            self.readers == "project" and self.project.visibility != "private"
        )

    @property
    def checked_out_merge_request(self) -> int | None:
        if self.continues:
            return self.continues.merge_request_id
        return None if self.is_merged else self.merge_request_id


class KeptFile(Record):
    """A file that the goal shows."""

    link: str
    name: str = ""
    """In the agent's folder."""
    parts: int = 0
    left_out: str = ""
    """Why the agent does not get it."""


class Brief(Record):
    """What the job is told. It is a row of its own, since a write is billed by its row's size."""

    instructions: str
    goal: str
    event: str
    context: dict[str, Any]
    agent: dict[str, Any]
    environment: dict[str, Any] | None = None
    thread_ids: tuple[str, ...] = ()
    """The threads of the request's item whose notes the goal quotes, with the request's own."""
    thread_digests: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Of each of those as it was read, so that what people write there later is not resolved unseen."""
    asks_for_merge_request: bool = False
    """Whether the agent is asked to describe its changes, and so is shown how the project does that."""
    merge_request_template: str | None = None
    guidance_problems: tuple[str, ...] = ()
    """What the gateway found wrong with the project's guidance. The job adds its own, for the thread."""
    settings_files: tuple[str, ...] = ()
    """The paths that the gateway asked for. The job has the clone, and so can tell of a misnamed file."""
    attachments: list[KeptFile] = []  # noqa: RUF012 (pydantic copies defaults)


class Workload(Record):
    """A pipeline or build."""

    id: str
    url: str


class ClaimedJob(Record):
    """The job that won the claim."""

    id: str
    workload: Workload
    claimed_at: float


class Outcome(Record):
    """How a run came out. The first one that is recorded stands."""

    reason: Reason | None = None
    """`None` when the agent succeeded."""
    detail: str = ""
    wording: Wording | None = None
    job_is_over: bool = False
    """Whether the job is known to need no cancelling."""

    @classmethod
    def of(cls, error: FlowError) -> "Outcome":
        return cls(reason=error.reason, detail=error.detail, wording=error.wording)


class SetupFailure(Record):
    detail: str
    log_tail: str = ""


class Checkpoint(Record):
    text: str
    announced_at: float = 0
    """When the callback was last woken for progress. Here it costs less to write than in the run's row."""
    log_tail: str = ""
    guidance_problems: list[str] = []  # noqa: RUF012 (pydantic copies defaults)
    setup_failures: list[SetupFailure] = []  # noqa: RUF012 (pydantic copies defaults)


class ModelUse(Record):
    """What a run's calls to one model add up to."""

    calls: int = 0
    input_tokens: int = 0
    """With those that were read from the cache, or written to it."""
    cache_read_tokens: int = 0
    cache_write_tokens: int = 0
    output_tokens: int = 0
    estimated_calls: int = 0
    """Calls whose reply broke off, or gave no count."""
    cost_usd: float | None = None
    """`None` if the model's price is not known."""


class Metered(Record):
    """What the job's relay has counted. The run's `cost_usd` is the sum of these costs."""

    sequence: int = 0
    """Of the last report that is included."""
    models: dict[str, ModelUse] = {}  # noqa: RUF012 (pydantic copies defaults)


class Origin(Record):
    """Who asked, and so who may stop the run. The project and the account may not be known at first."""

    user: User
    project_id: int | None = None
    service_account_id: int | None = None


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


class Run(Record):
    """One request, from its claim to its ending. `trigger/life.py` says which state these facts add up to."""

    id: str
    adapter_key: str
    request: dict[str, Any]
    created_at: float
    retry_of: str | None = None
    step: StartStep = StartStep.CLAIMED
    tries: int = 0
    """How often the start has been taken up since the run was last at rest."""
    ending_tries: int = 0
    may_have_posted: bool = False
    """Whether an earlier try broke off, so that this one must look for what that may have done."""
    thread_key: str | None = None
    waiting: bool = False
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
    deploy_token_id: int | None = None
    reclaimed: bool = False
    """Whether the job repeated its claim, so that it may have more deploy tokens than the stored one."""
    submodule_projects: tuple[int, ...] = ()
    """The other projects in which the run may have deploy tokens."""
    cloned: bool = False
    head_sha: str | None = None
    """What the job cloned, as it reported before the agent started."""
    object_parts: int = 0
    objects_refusal: str | None = None
    """Why the new objects that the job sent were not stored."""
    change_parts: int = 0
    review_parts: int = 0
    """Set if the agent left findings or replies. `Store.review_of` has them."""
    naming: Naming | None = None
    publication: Publication | None = None
    review_begun: bool = False
    may_have_drafts: bool = False
    review: PostedReview | None = None
    cost_usd: float | None = None
    """Measured, and growing as the run goes, if `metered` is set. Otherwise what the agent reported."""
    metered: Metered | None = None
    isolation: Isolation | None = None
    outcome: Outcome | None = None
    settled_at: float | None = None
    delivered: bool = False
    undelivered: str | None = None
    """Why the ending could not be delivered."""
    closed_at: float | None = None
    timeline: list[tuple[float, str]] = []  # noqa: RUF012 (pydantic copies defaults)

    @property
    def running_workload(self) -> Workload | None:
        """If a crash left two workloads, the one whose job claimed the run."""
        return self.job.workload if self.job else self.workload

    @property
    def may_have_deploy_token(self) -> bool:
        return self.job is not None and not self.cloned

    @property
    def is_publishing(self) -> bool:
        """Whether the agent has succeeded, and the fate of its changes is not known yet."""
        has_succeeded = self.outcome is not None and self.outcome.reason is None
        return has_succeeded and self.change_parts > 0 and self.publication is None and self.closed_at is None

    @property
    def is_reviewing(self) -> bool:
        """Whether the agent has succeeded, and the fate of its findings and replies is not known yet."""
        has_succeeded = self.outcome is not None and self.outcome.reason is None
        return has_succeeded and self.review_parts > 0 and self.review is None and self.closed_at is None

    @property
    def status(self) -> Status:
        if self.outcome is None or self.is_publishing or self.is_reviewing:
            return "running" if self.job else "created"
        if self.outcome.reason is None:
            return "finished"
        return "stopped" if self.outcome.reason == Reason.STOPPED else "failed"

    @property
    def is_waiting(self) -> bool:
        return self.waiting and self.launch is None and self.outcome is None

    @property
    def launched(self) -> Launch:
        if self.launch is None:
            raise ValueError("This run has no start parameters.")
        return self.launch


class RunFields(TypedDict, total=False):
    """The fields of a `Run` that are written after its claim."""

    step: StartStep
    thread_key: str | None
    waiting: bool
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
    deploy_token_id: int | None
    reclaimed: bool
    submodule_projects: tuple[int, ...]
    cloned: bool
    head_sha: str | None
    object_parts: int
    objects_refusal: str | None
    change_parts: int
    review_parts: int
    naming: Naming | None
    publication: Publication | None
    review_begun: bool
    may_have_drafts: bool
    review: PostedReview | None
    cost_usd: float | None
    metered: Metered | None
    isolation: Isolation | None
    outcome: Outcome | None
    settled_at: float | None
    delivered: bool
    undelivered: str | None
    closed_at: float | None
