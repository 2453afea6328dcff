"""The schema of `bellpull.yaml`. Field descriptions become the JSON Schema's help texts."""

import re
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, StringConstraints, Tag, WithJsonSchema

from bellpull.catalog.exclusions import checked_author, checked_glob, checked_label
from bellpull.catalog.images import checked_image, checked_pattern
from bellpull.catalog.model_headers import checked_headers
from bellpull.domain import WITH_HELP_TEXTS, Record

_NAME = r"[A-Za-z0-9_.][A-Za-z0-9_.-]*"

# GitLab ignores letter case in paths and user names, so they are kept in lower case.
Username = Annotated[str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}$", max_length=255)]
GroupPath = Annotated[str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}(/{_NAME})*$", max_length=900)]
ProjectPath = Annotated[
    str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}(/{_NAME})+$", max_length=900)
]
SlackId = Annotated[str, StringConstraints(pattern=r"^[A-Z][A-Z0-9]+$")]
DirectoryId = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$")]
TeamsChannelId = Annotated[str, StringConstraints(pattern=r"^19:[^\s;%]+$")]
WhatsAppUserId = Annotated[str, StringConstraints(pattern=r"^[A-Z]{2}\.[A-Za-z0-9]{1,128}$")]
VariableName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
FlowName = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_/-]*$", max_length=64)]
# To an editor an unquoted pin, such as 1.10, is a number, so the schema allows one. `apply` reads it as text.
Pin = Annotated[
    str, StringConstraints(pattern=r"^\d+(\.\d+){0,2}$"), WithJsonSchema({"type": ["string", "number"]})
]
Flag = Literal["ai_flow_triggers_use_composite_identity", "duo_developer_next_unstable", "fix_pipeline_next"]
Automatic = Literal["merge_request_ready", "merge_request_push", "label"]
DeclaredEvent = Literal["mention", "assign", "assign_reviewer", Automatic]
EventType = Literal[DeclaredEvent, "pipeline_hooks"]
AUTOMATIC: tuple[EventType, ...] = get_args(Automatic)
"""What starts a flow although nobody has addressed its account."""
MayChange = Literal["nothing", "code", "code_and_ci"]

MAX_MINUTES = 170
MAX_SCRIPT_CHARACTERS = 20_000
DEFAULT_BRANCH_PREFIX = "bellpull/"
DEFAULT_REVIEW_THREADS = 25


def _starts_a_branch(prefix: str) -> str:
    if not re.fullmatch(r"(?!refs/)(?:[A-Za-z][A-Za-z0-9_-]*+/?)+", prefix):
        raise ValueError(
            "Write how a branch's name starts, such as `feature/` or `bot-`: "
            "letters, digits, `-`, `_` and `/`, with a letter first and after each `/`"
        )
    return prefix


def _is_an_address(email: str) -> str:
    if not re.fullmatch(r"[\w.+-]+@[\w-]+(\.[\w-]+)+", email, re.ASCII):
        raise ValueError("Write only the address, such as `bellpull@example.com`")
    return email.lower()


def _names_no_variable(value: str) -> str:
    if "$" in value:
        raise ValueError("Leave out the `$`: GitLab would read it as a variable, which could hold a secret")
    return value


Image = Annotated[str, AfterValidator(checked_image)]
BranchPrefix = Annotated[str, Field(max_length=100), AfterValidator(_starts_a_branch)]
Email = Annotated[str, Field(max_length=254), AfterValidator(_is_an_address)]


class Section(Record):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=WITH_HELP_TEXTS)


class Agent(Section):
    """A program that reads a goal on standard input and writes its answer to standard output."""

    preset: Literal["claude-code", "codex", "mini-swe-agent"] | None = None
    """An agent that Bellpull knows how to install, run and read."""
    command: str | None = Field(default=None, min_length=1)
    """A shell command, run in the checkout. It is needed unless there is a preset."""
    install: str | None = None
    """A shell command that installs the agent, run outside the checkout."""
    model: str | None = None
    """Given to the agent as BELLPULL_MODEL."""
    environment: dict[VariableName, str] = {}
    """More variables for the agent. They are not secret."""
    isolate: bool | None = None
    """Run it as a user of its own, keep the model's key from it, and measure its cost. On for presets."""
    pass_variables: list[VariableName] = []
    """Variables of the job that it and set-up get in spite of `withhold_variables`."""
    model_variables: list[VariableName] | None = None
    """Those that it needs for its model. Set-up never gets them, and a stranger's fork leaves it no other."""
    model_headers: Annotated[dict[str, str], AfterValidator(checked_headers)] = {}
    """Added to each call to the model. `${NAME}` is a variable of the job, which the agent does not get."""


class Model(Section):
    """The price of a model that Bellpull does not know by this name, such as a gateway's alias."""

    same_as: str | None = Field(default=None, min_length=1)
    """The model whose list prices apply, such as `claude-sonnet-4-5`."""
    input_usd_per_million: float | None = Field(default=None, ge=0, le=1_000_000)
    """Instead of `same_as`: US dollars for a million tokens in, whether cached or not."""
    output_usd_per_million: float | None = Field(default=None, ge=0, le=1_000_000)
    """Instead of `same_as`: US dollars for a million tokens out."""


class Limits(Section):
    """Limits that hold in each top-level group."""

    runs_per_person_per_hour: int = Field(default=20, ge=0, le=5000)
    """Runs that start by themselves, such as after a push, are counted apart, up to the same number."""
    concurrent_runs: int = Field(default=10, ge=0, le=5000)
    minutes_per_run: int = Field(default=60, ge=1, le=MAX_MINUTES)
    """A flow's own time limit holds if it is shorter."""
    minutes_waiting_for_runner: int = Field(default=30, ge=1, le=480)
    """How long a job may wait to be picked up."""
    monthly_spend_usd: float = Field(default=500, ge=0, allow_inf_nan=False)
    """Stops runs whose cost is measured, and refuses new ones. It counts reported costs too."""
    spend_per_run_usd: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Stops a run whose measured cost reaches this."""

    @property
    def max_reported_cost_usd(self) -> float:
        """The most that one run's own report counts for, since an agent can report any figure."""
        return max(self.monthly_spend_usd / 10, 5)


class Runner(Section):
    """Where agents run."""

    type: Literal["gitlab_ci", "codebuild"] = "gitlab_ci"
    """`codebuild` needs a stack with EnableCodeBuild=true."""
    image: str | None = None
    """The job's container image, instead of the preset's, wherever no `environment` names one."""
    tags: list[str] = []
    """Tags that select a GitLab runner."""
    id_token_issuer: Annotated[str, Field(pattern=r"^https?://\S+$")] | None = None
    """GitLab's `ci_id_tokens_issuer_url`, exactly, where that is set."""


class Account(Section):
    composite_identity_enforced: bool = True
    """Whether a run may do only what the person who asked may do, too."""
    email: Email | None = None
    """The address in its commits. `bellpull setup gitlab` also gives it to the account in GitLab."""


class Exclusions(Section):
    """What `merge_request_ready`, `merge_request_push` and `label` pass over. `*` stands for any text."""

    paths: list[Annotated[str, AfterValidator(checked_glob)]] = []
    """Such as `docs/` or `*.lock`. A merge request, or a push, that changes nothing else starts nothing."""
    target_branches: list[Annotated[str, AfterValidator(checked_glob)]] = []
    """Such as `release/*`."""
    authors: list[Annotated[str, AfterValidator(checked_author)]] = []
    """The user names of those whose issues and merge requests are passed over, such as `renovate*`."""


class Enablement(Section):
    """Ties a flow to a group or project."""

    service_account: Username | None = None
    """The GitLab account that people mention, and that the flow works as."""
    enabled: bool = True
    """`false` opts out of what a parent group enables."""
    pinned_version_prefix: Pin | None = None
    """Run the newest version that starts like this, such as `1` or `1.10`."""
    triggers: dict[EventType, bool] = {}
    """`false` turns one of the flow's triggers off. `true` opts into one, such as `merge_request_ready`."""
    labels: list[Annotated[str, AfterValidator(checked_label)]] = []
    """For the `label` trigger: adding any of these starts the flow."""
    exclude: Exclusions = Exclusions.model_construct()


class CustomFlow(Section):
    """A team's own flow."""

    instructions: str = Field(min_length=1, max_length=20_000)
    """What the agent is told before the request."""
    triggers: list[DeclaredEvent] = []
    """The events that start it where it is enabled."""
    version: str = Field(default="1.0.0", pattern=r"^\d+\.\d+\.\d+$")
    may_change: MayChange = "nothing"
    """What the agent may change in the repository."""
    review: bool = False
    """Whether it reviews merge requests: it gets the diff and its earlier findings, and comments on lines."""
    time_limit_minutes: int = Field(default=30, ge=1, le=MAX_MINUTES)


class Person(Section):
    """What holds for one GitLab user."""

    flags: dict[Flag, bool] = {}


class CheckoutOptions(Section):
    """How the repository is cloned for the agent."""

    depth: int | None = Field(default=None, ge=1, le=1_000_000)
    """How many commits of each branch and tag to clone. Without it, the whole history."""


class Service(Section):
    """A container beside the job, as in `.gitlab-ci.yml`."""

    name: Image
    """Its image."""
    alias: str | None = Field(default=None, pattern=r"^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$")
    """Its host name, instead of the one that GitLab makes from the image."""
    variables: dict[VariableName, Annotated[str, AfterValidator(_names_no_variable)]] = {}
    """They are not secret: the agent is told them."""
    entrypoint: list[str] | None = None
    command: list[str] | None = None


ImageOrService = Annotated[
    Annotated[Image, Tag("image")] | Annotated[Service, Tag("service")],
    Discriminator(lambda value: "image" if isinstance(value, str) else "service"),
]


class JobEnvironment(Section):
    """The agent's toolchain. For each key, the nearest group or project that sets it wins."""

    image: Image | None = None
    """The job's container image, instead of `runner.image` or the preset's. It can read the model's key."""
    as_root: bool = True
    """`false` keeps the image's own user, for a runner that refuses root. The agent is then not isolated."""
    services: list[ImageOrService] = Field(default=[], max_length=10)
    """Containers beside the job, such as a database. CodeBuild has none."""
    install: str = Field(default="", max_length=MAX_SCRIPT_CHARACTERS)
    """A shell script that runs as root, before the checkout."""
    setup: str = Field(default="", max_length=MAX_SCRIPT_CHARACTERS)
    """A shell script that runs in the checkout, as the agent's user. What it exports reaches the agent."""
    setup_on_forks: bool = False
    """`true` runs set-up on a stranger's fork too. The fork's code can then do all that the agent can."""
    timeout_minutes: int = Field(default=10, ge=1, le=MAX_MINUTES // 3)
    """For `install`, and again for set-up. Neither gets more than a third of the run's time."""
    project_file: bool = True
    """`false` ignores the project's own `.gitlab/duo/agent-config.yml`."""
    allowed_images: list[Annotated[str, AfterValidator(checked_pattern)]] = []
    """What a project's own file may choose, such as `ruby:3.*` or `registry.example.com/acme/**`."""


class Scope(Section):
    """What holds for a group or project, and for everything below it."""

    enabled: bool | None = None
    """`false` opts out of every flow that a parent group enables, and of the assistant."""
    hooks: Literal["project", "group"] | None = None
    """`group` if a group webhook covers this. Otherwise Bellpull adds a webhook to each project."""
    flows: dict[str, Enablement] = {}
    """The flows that are enabled here, by reference."""
    agent: str | None = None
    """The agent to use here."""
    run_pipelines: bool | None = None
    """`true` lets the agent's commits start pipelines, which run its code with the project's variables."""
    branch_prefix: BranchPrefix | None = None
    """How the names of new branches start, instead of `bellpull/`."""
    sign_off: bool | None = None
    """`true` ends each commit's message with the account's `Signed-off-by`."""
    max_review_threads: int | None = Field(default=None, ge=0, le=100)
    """How many threads one review may open, instead of 25. The other findings are listed in its summary."""
    commit_confidential_work: bool | None = None
    """`true` commits what a confidential issue or an internal note asks for, even to a public project."""
    limit_reads_to_audience: bool | None = None
    """Instead of the installation's setting."""
    environment: JobEnvironment | None = None
    """The image, services and set-up of the agent's job."""
    checkout: CheckoutOptions | None = None
    """`{depth: N}` trades history for time in a huge repository. `{}` undoes a parent group's depth."""
    limits: Limits | None = None
    """For a top-level group: limits instead of the installation's."""
    flags: dict[Flag, bool] = {}


class SlackWorkspace(Section):
    namespace: GroupPath | None = None
    """The GitLab group to work in, for people who have not chosen their own."""
    channels: dict[SlackId, ProjectPath] = {}
    """The project that each channel is about, by channel id."""
    shared_channels: list[SlackId] = []
    """Channels shared with another organisation in which Bellpull may answer."""
    users: dict[SlackId, Username] = {}
    """GitLab user names by Slack user id, for people whom an admin links."""


class Slack(Section):
    workspaces: dict[SlackId, SlackWorkspace] = {}
    """By team id, or by enterprise id for an organisation-wide installation."""


class TeamsTenant(Section):
    namespace: GroupPath | None = None
    """The GitLab group to work in, for people who have not chosen their own. By default the project's."""
    project: ProjectPath | None = None
    """The project of personal chats, and of every channel and group chat that is not in `channels`."""
    channels: dict[TeamsChannelId, ProjectPath] = {}
    """The project that each channel or group chat is about, by its id."""
    shared_channels: list[TeamsChannelId] = []
    """Channels and group chats with people of another tenant in which Bellpull may answer."""
    users: dict[DirectoryId, Username] = {}
    """GitLab user names by Entra object id, for people whom an admin links."""


class Teams(Section):
    tenants: dict[DirectoryId, TeamsTenant] = {}
    """By tenant id. Every other tenant is ignored."""


class WhatsApp(Section):
    namespace: GroupPath | None = None
    """The GitLab group to work in, for people who have not chosen their own. By default the project's."""
    project: ProjectPath | None = None
    """The project of a request that names none."""
    users: dict[WhatsAppUserId, Username] = {}
    """GitLab user names by business-scoped user id, for people whom an admin links."""
    messages_per_stranger: int = Field(default=5, ge=0, le=1_000)
    """How many messages a day get a reply, from somebody who has had no request authorised yet."""
    messages_from_strangers: int = Field(default=30, ge=0, le=1_000)
    """The same for all such people together."""


class WebhookClient(Section):
    """A script or system that may start runs. Its secret is in Secrets Manager."""

    user: Username
    """The GitLab user whose rights its runs have."""
    flows: list[str] = ["software_development"]
    """The flows that it may start."""
    events_url: str | None = Field(
        default=None, pattern=r"^(https://[^\s/]+|http://(127\.0\.0\.1|localhost)(:\d+)?)(/\S*)?$"
    )
    """The https URL that is told when its runs start and end."""


class Defaults(Section):
    """What holds for the whole installation."""

    version: Literal[1]
    """The format of this file."""
    manager_account: Username = "bellpull-manager"
    """The account that looks up roles, adds members and keeps the workspace project."""
    runner_account: Username = "bellpull-runner"
    """The account that starts pipelines in the workspace project."""
    assistant_account: Username | None = None
    """The account that answers on any merge request, by reviewing or by developing."""
    flows: dict[FlowName, CustomFlow] = {}
    """Your own flows, by the name under which groups and projects enable them."""
    users: dict[Username, Person] = {}
    """Settings for single people, by GitLab user name."""
    slack: Slack = Slack.model_construct()
    teams: Teams = Teams.model_construct()
    whatsapp: WhatsApp = WhatsApp.model_construct()
    webhook_clients: dict[FlowName, WebhookClient] = {}
    """Clients of the signed webhook, by name."""
    agents: dict[str, Agent] = {}
    """Agents by name."""
    models: dict[str, Model] = {}
    """Prices by the model's name, so that spending limits hold behind a gateway."""
    agent: str
    """The agent to use unless a group or project names another."""
    limit_reads_to_audience: bool = False
    """Recommended. A run that answers in a public or internal place reads only what its readers may."""
    withhold_variables: bool = False
    """Recommended. Agents get none of the workspace's variables but those in their `pass_variables`."""
    root_on_kubernetes: bool = False
    """Recommended. `as_root` also asks Kubernetes runners for root. Needs GitLab 18.0 and Runner 17.11."""
    runner: Runner = Runner.model_construct()
    limits: Limits = Limits.model_construct()
    service_accounts: dict[Username, Account] = {}
    """Settings of service accounts. An account that keeps the defaults needs no entry."""
    flags: dict[Flag, bool] = {}


class Config(Defaults):
    """The whole of `bellpull.yaml`."""

    groups: dict[GroupPath, Scope] = {}
    """Groups and subgroups, by full path."""
    projects: dict[ProjectPath, Scope] = {}
    """Projects, by full path."""

    @property
    def scopes(self) -> dict[str, Scope]:
        return self.groups | self.projects

    @property
    def account_names(self) -> set[str]:
        """Every GitLab account that the file names."""
        enabled = {item.service_account for scope in self.scopes.values() for item in scope.flows.values()}
        names = {
            self.manager_account,
            self.runner_account,
            self.assistant_account,
            *self.service_accounts,
            *enabled,
        }
        return {name for name in names if name}


class Settings(Defaults):
    """The defaults as `bellpull apply` stores them, with what it looked up in GitLab."""

    account_ids: dict[str, int]
    user_ids: dict[str, int] = {}
    """A user name can pass to somebody else, so people are known by the id they had at `apply`."""
