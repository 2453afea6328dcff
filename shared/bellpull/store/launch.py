"""What is settled when a run starts: its parameters, and what its job is told."""

from typing import Annotated, Any

from pydantic import GetPydanticSchema

from bellpull.domain import CompositeIdentity, Project, Readers, Record, Resource, ServiceAccount, User
from bellpull.job_protocol import AgentSettings, EnvironmentSettings, JobPlaceSettings, TranscriptSettings
from bellpull.store.dry_runs import DryRunIdentity

# Another release may have written fewer keys or more. The job gets them all.
_AS_WRITTEN = GetPydanticSchema(lambda _, schema_of: schema_of(dict[str, Any]))


class ThreadBranch(Record):
    """A branch that a run has made, with its merge request."""

    project_id: int
    branch: str
    merge_request_id: int
    asked_in: int | None = None
    """The merge request that the run was asked about."""
    started_from: str | None = None

    def serves(self, merge_request_id: int | None, source_branch: str | None) -> bool:
        """Return whether a request continues this branch. A request that names other code does not."""
        if merge_request_id:
            return merge_request_id in (self.merge_request_id, self.asked_in)
        return source_branch in (None, self.branch, self.started_from)


class RunNetwork(Record):
    """What the runner and the thread need to know of a run's network limit."""

    required: bool = True
    project_denies: bool = False
    """Whether the project's own file takes hosts away from the admin's list."""
    is_trial: bool = False
    """Whether no limit is set, and `doctor --live` only tries whether the runner could enforce one."""


class RunEnvironment(Record):
    """What the runner and the thread need to know of a run's `environment`."""

    has_own_image: bool = False
    """Whether the image is the environment's or the project's, and not the runner's or the preset's."""
    as_root: bool = True
    services: list[dict[str, Any]] = []  # noqa: RUF012 (pydantic copies defaults)
    runner_tags: tuple[str, ...] = ()
    """The place's own. Without any, the installation's apply."""
    install_seconds: int = 0
    problems: list[str] = []  # noqa: RUF012
    """Markdown for the thread, about the project's own file and what the run does not get."""
    network: RunNetwork | None = None


class RunServers(Record):
    """The MCP servers that a run gets, or why it gets none of its agent's."""

    names: tuple[str, ...] = ()
    withheld_because: str = ""
    is_asked_for: bool = False
    """Whether the request names one that is withheld."""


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
    """The branch that an earlier run of the thread or task made, if this run continues it."""
    target_branch: str | None = None
    """The target branch of the merge request that is checked out, if any."""
    is_review: bool = False
    """Whether the flow works on the merge request's diff."""
    diff_base: str | None = None
    diff_head: str | None = None
    """The ends of the merge request's diff when the prompt was written."""
    is_merged: bool = False
    """Whether the merge request that was asked about is merged, so that the run starts from its target."""
    is_closed: bool = False
    """Whether it was closed before the run began."""
    on_strangers_fork: bool = False
    """Whether the checkout comes from a fork whose author may not push to the project."""
    hour: int = 0
    """The hour since the epoch whose limit the run counts against."""
    max_cost_usd: float = 50
    """The most that a cost which the agent reports can count against the month."""
    spend_limit_usd: float | None = None
    monthly_limit_usd: float | None = None
    confidential: bool = False
    readers: Readers = "project"
    answers_in_gitlab: bool | None = None
    """Whether the answer goes to the issue or merge request itself. Earlier releases did not store it."""
    request_url: str | None = None
    clone_depth: int | None = None
    """Earlier releases keep the depth only here, and read it from here after a rollback."""
    is_plan: bool = False
    """Whether the run may only answer, and ends as a question."""
    unasked: bool = False
    """Whether an event started the run, and no request."""
    is_scheduled: bool = False
    """Whether a schedule started it. Nobody watches such a run, so it is shown no stranger's comment."""
    on_behalf_of: User | None = None
    """The author or bot whose act started the run, if `user` is only its sponsor."""
    steered_by: User | None = None
    """The author whose issue steers the run. The run reads no more than they can, and gets no variable."""
    without_code: bool = False
    """Whether that author may not read the repository, so that the checkout is empty."""
    quiet: bool = False
    """Whether the run has no acknowledgement, and is to leave no comment if it finds nothing new."""
    may_do: tuple[str, ...] = ()
    """The kinds of action that the run may take."""
    mcp: RunServers | None = None
    """`None` if the agent has no MCP servers."""
    dry_run: DryRunIdentity | None = None
    """Set if the run may write nothing to the project. `run_row` says why this holds the identity."""

    @property
    def mcp_servers(self) -> tuple[str, ...]:
        """The names of the MCP servers that the run gets."""
        return self.mcp.names if self.mcp else ()

    @property
    def resource(self) -> Resource | None:
        """The issue or merge request that the request is about."""
        if self.issue_id:
            return Resource(kind="issue", iid=self.issue_id)
        return Resource(kind="merge_request", iid=self.merge_request_id) if self.merge_request_id else None

    @property
    def network_limit(self) -> RunNetwork | None:
        return self.environment.network if self.environment else None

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
    """The file's name in the agent's folder."""
    parts: int = 0
    left_out: str = ""
    """Why the agent does not get the file."""


class AboutAgent(Record):
    """What `bellpull runs show` says of a run's agent."""

    name: str
    preset: str | None = None
    system_instructions: str | None = None
    """Those that the preset gives the model, apart from the prompt."""


class Brief(Record):
    """What the job is told. It is a row of its own, since a write is billed by its row's size."""

    instructions: str
    goal: str
    event: str
    context: dict[str, Any]
    agent: Annotated[AgentSettings, _AS_WRITTEN]
    environment: Annotated[EnvironmentSettings, _AS_WRITTEN] | None = None
    place_settings: Annotated[JobPlaceSettings, _AS_WRITTEN] = {}  # noqa: RUF012 (pydantic copies defaults)
    thread_ids: tuple[str, ...] = ()
    """The threads of the request's item whose notes the goal quotes, with the request's own."""
    thread_digests: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """A digest of each such thread as it was read, so that a later note is not resolved unseen."""
    item_digests: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """A digest of the item's title and of its description, so that a later edit is not overwritten."""
    quotes_confidential: bool = False
    """Whether the goal quotes something confidential from another item of the task."""
    quoted_issues: tuple[tuple[int, int], ...] = ()
    """The task's other issues that the goal quotes. Each is a project's id and a number."""
    asks_for_merge_request: bool = False
    """Whether the agent is asked to describe its changes, and so is shown how the project does that."""
    merge_request_template: str | None = None
    guidance_problems: tuple[str, ...] = ()
    """What the gateway found wrong with the project's guidance. The job adds its own, for the thread."""
    settings_files: tuple[str, ...] = ()
    """The paths that the gateway asked for. The job has the clone, and so can tell of a misnamed file."""
    attachments: list[KeptFile] = []  # noqa: RUF012 (pydantic copies defaults)
    about_agent: AboutAgent | None = None
    """`None` if an earlier release wrote the brief."""

    @property
    def transcripts(self) -> TranscriptSettings | None:
        """How the run's transcript is kept, if it is."""
        kept = self.place_settings.get("transcripts")
        return kept if kept and kept["keep_days"] else None
