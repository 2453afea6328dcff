"""The top level of the file, and the form in which `bellpull apply` stores it."""

from typing import Literal

from bellpull.catalog.config.agents import Agent, Model, Runner
from bellpull.catalog.config.flows import CustomFlow
from bellpull.catalog.config.limits import Limits
from bellpull.catalog.config.places import Scope
from bellpull.catalog.config.schedules import Schedule, ScheduleName
from bellpull.catalog.config.surfaces import Slack, Teams, WebhookClient, WhatsApp
from bellpull.catalog.config.transcripts import TranscriptOptions
from bellpull.catalog.config.values import Email, Flag, FlowName, GroupPath, ProjectPath, Section, Username


class Account(Section):
    composite_identity_enforced: bool = True
    """Whether a run may do only what the person who asked may do, too."""
    email: Email | None = None
    """The address in its commits. `bellpull setup gitlab` also gives it to the account in GitLab."""


class Person(Section):
    """What holds for one GitLab user."""

    flags: dict[Flag, bool] = {}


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
    transcripts: TranscriptOptions | None = None
    """`{keep_days: N}` keeps the agent's redacted steps, unless a group or project says otherwise."""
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
    schedules: dict[ScheduleName, Schedule] = {}
    """Work that is done at set times, by name."""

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
