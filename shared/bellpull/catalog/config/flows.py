"""The sections that define a flow, and that enable a flow in a place."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from bellpull.action_table import ActionName
from bellpull.catalog.config.values import MAX_MINUTES, MayChange, Pin, Section, Username
from bellpull.catalog.exclusions import checked_author, checked_glob, checked_label
from bellpull.trigger_table import AUTOMATIC, DeclaredEvent, EventType


def _listed(names: Iterable[str]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}"


class Exclusions(Section):
    __doc__ = f"What {_listed(AUTOMATIC)} pass over. `*` stands for any text."

    paths: list[Annotated[str, AfterValidator(checked_glob)]] = []
    """Such as `docs/` or `*.lock`. A merge request, or a push, that changes nothing else starts nothing."""
    target_branches: list[Annotated[str, AfterValidator(checked_glob)]] = []
    """Such as `release/*`."""
    authors: list[Annotated[str, AfterValidator(checked_author)]] = []
    """The user names of those whose issues and merge requests are passed over, such as `renovate*`."""


class Sponsor(Section):
    """Who lends their rights to an automatic trigger whose actor has none."""

    user: Username
    """The person whose rights the runs have. They must be at least a Developer."""
    runs_per_day: int = Field(default=20, ge=1, le=1_000)
    """For all projects of this entry together, in a day of UTC. Further events start nothing."""
    bots: list[Username] = []
    """The bots whose pipelines and merge requests start the flow, such as `renovate-bot`."""


class Enablement(Section):
    """Ties a flow to a group or project, or only tunes it there."""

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
    sponsor: Sponsor | None = None
    may_change: MayChange | None = None
    """What the agent may change here, instead of what the flow says. `code_and_ci` includes CI files."""
    may_do: list[ActionName] | None = None
    """The actions that the agent may take here, instead of the flow's own. `[]` allows none."""
    agent: str | None = None
    """The agent for this flow, here and below, unless a nearer group or project names one."""
    extra_instructions: str = Field(default="", max_length=10_000)
    """Told to the agent after the flow's own instructions, and after those of the entries above."""
    time_limit_minutes: int | None = Field(default=None, ge=1, le=MAX_MINUTES)
    """Instead of the flow's own, here and below. `limits.minutes_per_run` holds if it is shorter."""

    @property
    def only_tunes(self) -> bool:
        """Whether the entry leaves it to those above to say if and how the flow is enabled."""
        if self.service_account:
            return False
        said = self.model_dump(exclude_defaults=True).keys()
        return bool(said) and said <= {"agent", "extra_instructions", "time_limit_minutes"}


class CustomFlow(Section):
    """A team's own flow."""

    instructions: str = Field(min_length=1, max_length=20_000)
    """What the agent is told before the request."""
    triggers: list[DeclaredEvent] = []
    """The events that start it where it is enabled."""
    version: str = Field(default="1.0.0", pattern=r"^\d+\.\d+\.\d+$")
    may_change: MayChange = "nothing"
    """What the agent may change in the repository."""
    may_do: list[ActionName] = []
    """The actions that the agent may take on issues and merge requests."""
    review: bool = False
    """Whether it reviews merge requests: it gets the diff and its earlier findings, and comments on lines."""
    time_limit_minutes: int = Field(default=30, ge=1, le=MAX_MINUTES)
