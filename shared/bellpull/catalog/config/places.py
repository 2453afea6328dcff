"""What a group or project can set."""

from typing import Literal

from pydantic import Field

from bellpull.catalog.config.environment import JobEnvironment
from bellpull.catalog.config.flows import Enablement
from bellpull.catalog.config.limits import Limits
from bellpull.catalog.config.transcripts import TranscriptOptions
from bellpull.catalog.config.values import BranchPrefix, Flag, Section

DEFAULT_BRANCH_PREFIX = "bellpull/"


class CheckoutOptions(Section):
    """How the repository is cloned for the agent."""

    depth: int | None = Field(default=None, ge=1, le=1_000_000)
    """How many commits of each branch and tag to clone. Without it, the whole history."""


class PlaceFlows(Section):
    """Which flows a group or project enables, and how its events arrive."""

    enabled: bool | None = None
    """`false` opts out of every flow that a parent group enables, and of the assistant."""
    hooks: Literal["project", "group"] | None = None
    """`group` if a group webhook covers this. Otherwise Bellpull adds a webhook to each project."""
    flows: dict[str, Enablement] = {}
    """The flows that are enabled here, by reference."""


class PlaceSettings(Section):
    """The settings that a place inherits. A new field here can be read as `config.merged.<name>`.

    The nearest group or project that sets a field wins, then a top-level field of the same name, then the
    field's default.
    """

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
    resolve_threads: bool | None = None
    """Recommended. `true` resolves a thread of requests and answers once it needs nobody any more."""
    commit_confidential_work: bool | None = None
    """`true` commits what a confidential issue or an internal note asks for, even to a public project."""
    publish_private_actions: bool | None = None
    """`true` lets a run that was asked in private edit and open issues that more people can read."""
    limit_reads_to_audience: bool | None = None
    """Instead of the installation's setting."""
    environment: JobEnvironment | None = None
    """The image, services and set-up of the agent's job."""
    checkout: CheckoutOptions | None = None
    """`{depth: N}` trades history for time in a huge repository. `{}` undoes a parent group's depth."""
    transcripts: TranscriptOptions | None = None
    """`{keep_days: N}` keeps the agent's redacted steps. `{keep_days: 0}` undoes a parent group's choice."""
    limits: Limits | None = None
    """For a top-level group: limits instead of the installation's."""
    flags: dict[Flag, bool] = {}


class Scope(PlaceSettings, PlaceFlows):
    """What holds for a group or project, and for everything below it."""
