"""What a job and the run API send each other. Both sides are typed by these definitions.

The job script includes this module, so it keeps to the standard library of Python 3.9.
A job can outlast an upgrade, so a new key must be optional for the side that reads it.
The gateway trusts no job: it checks each `...Body` with a model, which a test holds equal to it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, TypedDict, final

# The claim


class ClaimRequest(TypedDict, total=False):
    """A job's proof: an ID token on GitLab CI, or a code, a build's id and a nonce on CodeBuild."""

    id_token: str
    code: str
    build_id: str
    nonce: str
    heartbeat: Literal["always"]
    limits_network: Literal["yes"]
    """A job that leaves this out would ignore `network`, so it gets no run that requires the limit."""


class OutputRule(TypedDict, total=False):
    when: dict[str, object]
    take: str
    prefix: str
    id: str
    status: object
    pattern: str


class OutputRules(TypedDict, total=False):
    """Where the JSON that an agent prints has its answer, progress, error, cost and commands."""

    file: str
    answer: list[OutputRule]
    progress: list[OutputRule]
    error: list[OutputRule]
    cost: list[OutputRule]
    command: list[OutputRule]
    exit: list[OutputRule]


class McpServerSettings(TypedDict, total=False):
    """Either `url`, with `headers` and `tools`, or `command`, with `args` and `env`."""

    url: str
    headers: dict[str, str]
    """`${NAME}` in a value is a variable of the job."""
    tools: list[str]
    """Without it, all of the server's tools."""
    command: str
    args: list[str]
    env: dict[str, str]


class _RequiredAgentSettings(TypedDict):
    command: str
    install: str | None
    environment: dict[str, str]
    output: OutputRules | None
    isolate: bool
    pass_variables: list[str]
    model_variables: list[str]
    model_headers: dict[str, str]


class AgentSettings(_RequiredAgentSettings, total=False):
    protocol: str
    """How the job talks with the agent. Without one, the prompt is all of its standard input."""
    installs_while_cloning: bool
    """Whether `install` needs nothing of the clone, and may be trusted while the clone's tokens live."""
    key_variables: list[str]
    header_variables: list[str]
    """The variables in any agent's `model_headers` or MCP headers, even in a run that gets no server."""
    mcp_servers: dict[str, McpServerSettings]
    withhold_variables: bool
    held_variables: list[str]
    stored_keys: list[str]
    """Patterns of the model secret's keys that it gets besides relayed and named ones. By default, all."""


class ServiceAddress(TypedDict):
    hosts: list[str]
    ports: list[int]


class NetworkSettings(TypedDict):
    allow: list[str]
    """Host rules, with named groups expanded and the project's own file applied."""
    deny: list[str]
    """Host rules that win over `allow`."""
    required: bool
    services: list[ServiceAddress]


class _RequiredEnvironmentSettings(TypedDict):
    install: str | None
    setup: str | None
    setup_script: str | None
    seconds: int
    notes: list[str]


class EnvironmentSettings(_RequiredEnvironmentSettings, total=False):
    network: NetworkSettings
    """Without it, the network has no limit."""
    setup_on_demand: bool
    """Whether set-up waits for the agent's call. The job of an earlier release runs it first."""


class BriefAttachment(TypedDict):
    link: str
    name: str
    left_out: str


class CheckoutSettings(TypedDict):
    depth: int | None


class TranscriptSettings(TypedDict):
    keep_days: int
    max_kilobytes: int


class JobPlaceSettings(TypedDict, total=False):
    """The settings of a place that its jobs get. Each key is filled from that field of `PlaceSettings`."""

    checkout: CheckoutSettings
    transcripts: TranscriptSettings | None


class JobBrief(TypedDict):
    """The fields of the stored `Brief` that the job reads."""

    instructions: str
    goal: str
    event: str
    context: dict[str, Any]
    agent: AgentSettings
    environment: EnvironmentSettings | None
    place_settings: JobPlaceSettings
    asks_for_merge_request: bool
    merge_request_template: str | None
    guidance_problems: Sequence[str]
    settings_files: Sequence[str]
    attachments: list[BriefAttachment]


class CloneAccess(TypedDict):
    url: str
    username: str
    password: str


class GitIdentity(TypedDict):
    name: str
    email: str


class CloneSettings(CloneAccess):
    ref: str | None
    branch: str | None
    target: str | None
    ca_bundle: str | None
    identity: GitIdentity
    depth: int | None
    max_submodules: int


class ToolSource(TypedDict):
    name: str
    source: str


class ClaimReply(JobBrief):
    run_token: str
    read_token: str
    clone: CloneSettings
    tool: ToolSource
    time_limit_seconds: int
    grace_seconds: int
    max_answer_bytes: int
    max_prompt_bytes: int
    max_changed_paths: int
    max_new_object_bytes: int
    max_known_object_bytes: int
    max_expanded_bytes: int
    output_files: dict[str, int]
    """The files to send with the result, and the most bytes of each."""
    # The job script of an earlier release reads these two. Its pipeline can outlast an upgrade.
    max_changes_bytes: int
    max_changed_files: int


# The job's steps

StepName = Literal["install", "clone", "download", "setup", "agent", "hand_in"]
"""`install` is the environment's script, and `download` is the agent's."""


class StepBody(TypedDict):
    """The times are seconds since the claim was answered, so a wrong clock or a late call changes nothing."""

    name: StepName
    began: float
    ended: float | None


# Cloning, and the attachments

Isolation = Literal["on", "off", "not_root", "cannot_change_user", "runner_files_open"]
NetworkState = Literal["on", "no_capability", "not_isolated", "not_proven"]


class _RequiredCloned(TypedDict):
    head_sha: str | None
    isolation: Isolation


class ClonedBody(_RequiredCloned, total=False):
    steps: list[StepBody]
    network: NetworkState
    """Sent only where a limit is set."""
    network_cause: str
    """Why the limit is not in force. The gateway may end the run here, before any result."""


class SubmoduleBody(TypedDict):
    url: str
    parent: str | None


@final
class SubmoduleAccess(CloneAccess):
    project: str


@final
class SubmoduleRefusal(TypedDict):
    refusal: str


class AttachmentBody(TypedDict):
    number: int


class AttachmentReply(TypedDict):
    content: str


# The prompt and the transcript


class GivenTextBody(TypedDict):
    number: int
    """0 for the prompt, and from 1 for the messages that the agent took while it worked."""
    text: str


class TranscriptBody(TypedDict):
    text: str
    """All of it so far."""


# Usage

TokenKind = Literal[
    "input_tokens", "cache_read_tokens", "cache_write_tokens", "cache_write_1h_tokens", "output_tokens"
]
CallLabel = Literal["model", "service_tier", "speed"]


class CallOrigin(TypedDict):
    provider: str
    host: str


class _ModelNames(TypedDict):
    model: str
    asked_model: str


class CountedCall(_ModelNames, total=False):
    service_tier: str
    speed: str
    input_tokens: int
    cache_read_tokens: int
    cache_write_tokens: int
    cache_write_1h_tokens: int
    output_tokens: int
    is_estimate: bool


class ModelCallBody(CallOrigin, CountedCall):
    pass


class UsageBody(TypedDict):
    sequence: int
    calls: list[ModelCallBody]
    quotes: list[ModelCallBody]


class UsageReply(TypedDict):
    usd_left: float
    limit: str | None
    has_ended: bool
    quotes: list[float | None]


# Handing in. Bytes travel in base64.

FileProblem = Literal["unreadable", "too_large"]
WhyLeftOut = Literal[
    "lfs", "too_large", "repository", "submodule", "unreadable", "branch", "stash", "worktree", "setup"
]
ChangesProblem = Literal["too_large", "unsupported", "secret", "conflict", "empty"]


class ObjectsBody(TypedDict):
    pack: str


class GitChangeBody(TypedDict):
    tree: str
    base: str
    base_branch: str | None
    merged: str | None
    merge_base: str | None
    known: str


class LeftOutBody(TypedDict):
    name: str
    why: WhyLeftOut


class ChangesBody(TypedDict, total=False):
    git: GitChangeBody
    left_out: list[LeftOutBody]
    more_left_out: int
    merge_request: str
    commit_messages: list[str]
    paths: list[str]
    problem: ChangesProblem | None
    secret_variables: list[str]
    patch: str
    patch_is_partial: bool


class SentFileBody(TypedDict, total=False):
    content: str
    problem: FileProblem


class ReviewBody(TypedDict, total=False):
    findings: SentFileBody
    replies: SentFileBody
    checkout: list[str]
    exit_status: int | None


# Progress and the result

ResultStatus = Literal["succeeded", "failed", "timed_out", "limit_reached"]
# Why a step failed. The gateway chooses its advice by this code, and has none for "other".
FailureCode = Literal[
    "clone_failed",
    "no_git",
    "bad_model_address",
    "bad_model_secret",
    "cannot_install",
    "install_failed",
    "program_missing",
    "no_network_limit",
    "cancelled",
    "other",
]


class CommandBody(TypedDict):
    command: str
    exit_status: int | None


class CommandsBody(TypedDict):
    first: list[CommandBody]
    left_out: int
    last: list[CommandBody]


class SetupFailureBody(TypedDict):
    detail: str
    log_tail: str


class RefusedHostsBody(TypedDict):
    hosts: list[str]
    """Each as `allow` would take it: `host` for ports 80 and 443, and otherwise `host:port`."""
    has_more: bool


McpProblem = Literal["unreachable", "refused", "missing_variable", "cannot_start"]


class McpProblemBody(TypedDict):
    server: str
    problem: McpProblem


class MishapsBody(TypedDict, total=False):
    guidance_problems: list[str]
    setup_failures: list[SetupFailureBody]
    refused_hosts: RefusedHostsBody
    mcp_problems: list[McpProblemBody]


class _RequiredProgress(TypedDict):
    sequence: int
    text: str


class ProgressBody(_RequiredProgress, MishapsBody, total=False):
    steps: list[StepBody]
    """All steps so far. Sent only when one has begun or ended."""
    commands: CommandsBody | None
    can_steer: bool
    """Whether an agent that can take a further message is at work."""
    passed_on: list[str]
    """The id of each message that the agent has taken so far."""


class SteeringMessage(TypedDict):
    id: str
    text: str


class ProgressReply(TypedDict, total=False):
    steering: list[SteeringMessage]
    """The requester's further messages, oldest first. Each is offered until it is in `passed_on`."""


class _RequiredResult(TypedDict):
    status: ResultStatus
    answer: str
    detail: str
    log_tail: str
    cause: str
    commands: CommandsBody | None
    cost_usd: float | None


class ResultBody(_RequiredResult, MishapsBody, total=False):
    steps: list[StepBody]
    failure_code: FailureCode
    review_is_lost: bool
    question: str
    question_problem: FileProblem
    files: dict[str, SentFileBody]
    unused_files: list[str]
    passed_on: list[str]
