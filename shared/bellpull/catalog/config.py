"""The schema of `bellpull.yaml`. Field descriptions become the JSON Schema's help texts."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, StringConstraints

from bellpull.domain import Record

_NAME = r"[A-Za-z0-9_.][A-Za-z0-9_.-]*"

# GitLab ignores letter case in paths and user names, so they are kept in lower case.
Username = Annotated[str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}$", max_length=255)]
GroupPath = Annotated[str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}(/{_NAME})*$", max_length=900)]
ProjectPath = Annotated[
    str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}(/{_NAME})+$", max_length=900)
]
Flag = Literal["ai_flow_triggers_use_composite_identity"]


class Section(Record):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class Agent(Section):
    """A program that reads a goal on standard input and writes its answer to standard output."""

    command: str = Field(min_length=1)
    """A shell command, run in the checkout."""
    install: str | None = None
    """A shell command that installs the agent before the repository is cloned."""


class Runner(Section):
    """Where agents run."""

    image: str | None = None
    """The job's container image. It needs Python 3.9 or later, and git."""
    tags: list[str] = Field(default_factory=list)
    """Tags that select a GitLab runner."""


class Account(Section):
    composite_identity_enforced: bool = True
    """Whether a run may do only what the person who asked may do, too."""


class Enablement(Section):
    """Ties a flow to a group or project."""

    service_account: Username
    """The GitLab account that people mention, and that the flow works as."""


class Scope(Section):
    """What holds for a group or project, and for everything below it."""

    flows: dict[str, Enablement] = Field(default_factory=dict)
    """The flows that are enabled here, by reference."""
    agent: str | None = None
    """The agent to use here."""
    flags: dict[Flag, bool] = Field(default_factory=dict)


class Defaults(Section):
    """What holds for the whole installation."""

    version: Literal[1]
    """The format of this file."""
    manager_account: Username = "bellpull-manager"
    """The account that looks up roles, adds members and keeps the workspace project."""
    runner_account: Username = "bellpull-runner"
    """The account that starts pipelines in the workspace project."""
    agents: dict[str, Agent] = Field(default_factory=dict)
    """Agents by name."""
    agent: str
    """The agent to use unless a group or project names another."""
    runner: Runner = Runner()
    service_accounts: dict[Username, Account] = Field(default_factory=dict)
    """Settings of service accounts. An account that keeps the defaults needs no entry."""
    flags: dict[Flag, bool] = Field(default_factory=dict)


class Config(Defaults):
    """The whole of `bellpull.yaml`."""

    groups: dict[GroupPath, Scope] = Field(default_factory=dict)
    """Groups and subgroups, by full path."""
    projects: dict[ProjectPath, Scope] = Field(default_factory=dict)
    """Projects, by full path."""

    @property
    def scopes(self) -> dict[str, Scope]:
        return self.groups | self.projects

    @property
    def account_names(self) -> set[str]:
        """Every GitLab account that the file names."""
        enabled = {item.service_account for scope in self.scopes.values() for item in scope.flows.values()}
        return {self.manager_account, self.runner_account, *self.service_accounts, *enabled}


class Settings(Defaults):
    """The defaults as `bellpull apply` stores them, with what it looked up in GitLab."""

    account_ids: dict[str, int]
