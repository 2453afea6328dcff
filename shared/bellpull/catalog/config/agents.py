"""The sections on agents, their models' prices and where they run."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from bellpull.catalog.config.mcp import McpServer, McpServerName
from bellpull.catalog.config.values import Section, VariableName
from bellpull.catalog.model_headers import checked_headers
from bellpull.catalog.presets import PresetName


class Agent(Section):
    """A program that reads a goal on standard input and writes its answer to standard output."""

    preset: PresetName | None = None
    """An agent that Bellpull knows how to install, run and read."""
    command: str | None = Field(default=None, min_length=1)
    """A shell command, run in the checkout. It is needed unless there is a preset."""
    protocol: Literal["acp"] | None = None
    """With `acp`, the job talks with `command` in the Agent Client Protocol."""
    install: str | None = None
    """A shell command that installs the agent, run outside the checkout."""
    model: str | None = None
    """Given to the agent as BELLPULL_MODEL."""
    effort: str | None = Field(default=None, pattern=r"^[a-z]+$")
    """How hard the model thinks, such as `low` or `high`. Given to the agent as BELLPULL_EFFORT."""
    allow_web: bool | None = None
    """Whether it is offered its own tools for the web. Under a `network` limit it is off by default."""
    environment: dict[VariableName, str] = {}
    """More variables for the agent. They are not secret."""
    isolate: bool | None = None
    """Run it as a user of its own, keep the model's key from it, and measure its cost.

    It is on by default for a preset, under a `network` limit, and where an MCP server has a token.
    """
    pass_variables: list[VariableName] = []
    """Variables of the job that it and set-up get in spite of `withhold_variables`."""
    model_variables: list[VariableName] | None = None
    """Those that it needs for its model. Set-up never gets them, and a stranger's fork leaves it no other."""
    model_headers: Annotated[dict[str, str], AfterValidator(checked_headers)] = {}
    """Added to each call to the model. `${NAME}` is a variable of the job, which the agent does not get."""
    mcp_servers: dict[McpServerName, McpServer] = {}
    """By name. A run gets none if its answer is public, or a stranger started it or wrote its code."""


class Model(Section):
    """The price of a model that Bellpull does not know by this name, such as a gateway's alias."""

    same_as: str | None = Field(default=None, min_length=1)
    """The model whose list prices apply, such as `claude-sonnet-4-5`."""
    input_usd_per_million: float | None = Field(default=None, ge=0, le=1_000_000)
    """Instead of `same_as`: US dollars for a million tokens in, whether cached or not."""
    output_usd_per_million: float | None = Field(default=None, ge=0, le=1_000_000)
    """Instead of `same_as`: US dollars for a million tokens out."""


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
