"""The section on the image, services and set-up of the agent's job."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from bellpull.catalog.config.values import MAX_MINUTES, MAX_SCRIPT_CHARACTERS, Image, Section, VariableName
from bellpull.catalog.host_groups import HostGroupName, checked_entry
from bellpull.catalog.images import checked_pattern
from bellpull.host_rules import HIGHEST_PORT


def _names_no_variable(value: str) -> str:
    if "$" in value:
        raise ValueError("Leave out the `$`: GitLab would read it as a variable, which could hold a secret")
    return value


def _is_one_tag(tag: str) -> str:
    if "," in tag:
        raise ValueError("GitLab ends a tag at a comma. List each by itself, as in `[linux, large]`")
    if re.search(r"%\w+%", tag):
        raise ValueError("Leave out the `%`: GitLab would read `%NAME%` as a variable")
    if not (re.fullmatch(r"""[^\s"']([^"']{0,253}[^\s"'])?""", tag) and tag.isprintable()):
        raise ValueError(
            "Write the runner's tag: 1 to 255 characters, with no quotes and no space at either end"
        )
    return _names_no_variable(tag)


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
    ports: list[Annotated[int, Field(ge=1, le=HIGHEST_PORT)]] = Field(default=[], max_length=20)
    """The TCP ports at which the agent reaches it under a `network` limit. Common images need none."""


ImageOrService = Annotated[
    Annotated[Image, Tag("image")] | Annotated[Service, Tag("service")],
    Discriminator(lambda value: "image" if isinstance(value, str) else "service"),
]


class NetworkOptions(Section):
    """The only hosts that set-up and the agent reach, besides the model and the job's services."""

    allow: list[Annotated[HostGroupName | str, AfterValidator(checked_entry)]] = Field(max_length=500)
    """Groups such as `pypi`, and hosts such as `*.example.com` or `example.com:8443`. `[]` allows none."""
    required: bool = True
    """`false` lets a run go on without the limit where the runner cannot enforce it. The thread is told."""
    project_may_widen: bool = False
    """`true` lets the `network_policy` in a project's own file add hosts. It can always deny them."""


# Validated before the union, which would report each mistake twice and add its members' names to the place.
LimitOrUnlimited = Annotated[
    NetworkOptions | Literal["unlimited"],
    BeforeValidator(lambda value: NetworkOptions.model_validate(value) if isinstance(value, dict) else value),
]


class JobEnvironment(Section):
    """The agent's toolchain. For each key, the nearest group or project that sets it wins."""

    image: Image | None = None
    """The job's container image, instead of `runner.image` or the preset's. It can read the model's key."""
    as_root: bool = True
    """`false` keeps the image's own user, for a runner that refuses root. The agent is then not isolated."""
    # GitLab refuses a job with 50 tags.
    runner_tags: list[Annotated[str, AfterValidator(_is_one_tag)]] = Field(default=[], max_length=49)
    """Tags that select a GitLab runner, instead of `runner.tags`. `[]` goes back to those."""
    services: list[ImageOrService] = Field(default=[], max_length=10)
    """Containers beside the job, such as a database. CodeBuild has none."""
    install: str = Field(default="", max_length=MAX_SCRIPT_CHARACTERS)
    """A shell script that runs as root, before the checkout."""
    setup: str = Field(default="", max_length=MAX_SCRIPT_CHARACTERS)
    """A shell script that runs in the checkout, as the agent's user. What it exports reaches the agent."""
    setup_on_demand: bool = False
    """`true` runs set-up only when the agent calls `bellpull-tool setup`, so a question need not wait."""
    setup_on_forks: bool = False
    """`true` runs set-up on a stranger's fork too. The fork's code can then do all that the agent can."""
    timeout_minutes: int = Field(default=10, ge=1, le=MAX_MINUTES // 3)
    """For `install`, and again for set-up. Neither gets more than a third of the run's time."""
    project_file: bool = True
    """`false` ignores the project's own `.gitlab/duo/agent-config.yml`."""
    allowed_images: list[Annotated[str, AfterValidator(checked_pattern)]] = []
    """What a project's own file may choose, such as `ruby:3.*` or `registry.example.com/acme/**`."""
    network: LimitOrUnlimited | None = None
    """What set-up and the agent may reach. It replaces a group's list, and `unlimited` undoes that."""

    @property
    def network_limit(self) -> NetworkOptions | None:
        return self.network if isinstance(self.network, NetworkOptions) else None
