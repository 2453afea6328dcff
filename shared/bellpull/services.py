"""The one place where the environment is validated and clients are built."""

import os
import time
from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from typing import Any, overload

from pydantic import ConfigDict

from bellpull.catalog.view import GlobalConfig, PlaceConfig, load_global, load_place
from bellpull.clients import aws_sessions
from bellpull.clients.aws import Bus, Queue, Secret
from bellpull.clients.gitlab.accounts import GitLabAccounts
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.parameters import secret_service
from bellpull.domain import Clock, Record
from bellpull.identity.run_tokens import RunTokens
from bellpull.runners.base import JobRunner
from bellpull.runners.codebuild import CodeBuild
from bellpull.runners.gitlab.id_tokens import IdTokens
from bellpull.runners.gitlab.runner import GitLabCI
from bellpull.runners.gitlab.workspace import Workspaces
from bellpull.runners.gitlab.workspace_files import audience
from bellpull.store.store import Store
from bellpull.store.table import Table


class Environment(Record):
    """The variables that `template.yaml` sets, each as `BELLPULL_<NAME>`."""

    model_config = ConfigDict(alias_generator=lambda name: f"BELLPULL_{name.upper()}", populate_by_name=True)

    table: str
    event_bus: str
    gitlab_url: str
    gitlab_secret: str
    gateway_url: str
    retry_queue_url: str
    dead_letter_queue_url: str
    slack_api_url: str = ""
    whatsapp_api_url: str = ""
    teams_stand_in_url: str = ""
    # Empty where the runner or the surface is not deployed.
    codebuild_project: str = ""
    slack_secret: str = ""
    teams_secret: str = ""
    whatsapp_secret: str = ""
    chat_queue_url: str = ""
    webhook_secret: str = ""
    # Set only for the functions whose roles may use them.
    trigger_queue_url: str = ""
    webhook_queue_url: str = ""
    edge_secret: str = ""
    all_dead_letter_queue_urls: str = ""  # Separated by spaces.


class Services:
    """The clients and the store that the logic works with. Nothing here does I/O until it is used."""

    def __init__(
        self, environment: Environment, make_client: Callable[[str], Any], clock: Clock = time.time
    ) -> None:
        self.environment = environment
        self.clock = clock
        self.client = cache(make_client)
        self.bus = Bus(partial(self.client, "events"), environment.event_bus)
        self.retry_queue = self.queue(environment.retry_queue_url)
        self.dead_letters = self.queue(environment.dead_letter_queue_url)
        self.trigger_queue = self.queue(environment.trigger_queue_url)
        self.chat_queue = self.queue(environment.chat_queue_url)
        self.edge_secret = self.secret(environment.edge_secret)
        self.slack_secret = self.secret(environment.slack_secret)
        self.teams_secret = self.secret(environment.teams_secret)
        self.whatsapp_secret = self.secret(environment.whatsapp_secret)
        self.webhook_secret = self.secret(environment.webhook_secret)
        self.gitlab_secret = self.secret(environment.gitlab_secret)
        self.gitlab = GitLabAccounts(environment.gitlab_url, self.gitlab_secret)
        self.run_tokens = RunTokens(self.gitlab_secret)

    def queue(self, url: str) -> Queue:
        return Queue(partial(self.client, "sqs"), url)

    def secret(self, secret_id: str) -> Secret:
        return Secret(partial(self.client, secret_service(secret_id)), secret_id, self.clock)

    @cached_property
    def store(self) -> Store:
        return Store(Table(self.client("dynamodb"), self.environment.table), self.clock)

    @cached_property
    def workspaces(self) -> Workspaces:
        return Workspaces(self.gitlab, self.store.workspaces, self.environment.gateway_url)

    @cached_property
    def runners(self) -> Mapping[str, JobRunner]:
        id_tokens = IdTokens(self.gitlab, audience(self.environment.gateway_url), self.clock)
        project = self.environment.codebuild_project
        return {
            "gitlab_ci": GitLabCI(self.gitlab, self.workspaces, id_tokens, self.clock),
            "codebuild": CodeBuild(partial(self.client, "codebuild"), project, self.run_tokens, self.clock),
        }

    @overload
    def config(self) -> GlobalConfig: ...
    @overload
    def config(self, path: str) -> PlaceConfig: ...
    def config(self, path: str | None = None) -> GlobalConfig:
        """Return the configuration of a project or group, or with no path the global settings.

        It is read afresh for each message or call that a function handles, and elsewhere each time.
        A place for which a setting is stored that this release does not know raises `UnknownSettings`.
        """
        return load_global(self.store.config) if path is None else load_place(self.store.config, path)

    def config_for_screening(self, path: str) -> PlaceConfig:
        """Return the part of a place's configuration that this release knows.

        That is enough to see who gets a reply, and no more.
        """
        return load_place(self.store.config, path, known_part_only=True)

    def gitlab_manager(self, config: GlobalConfig) -> GitLab:
        return self.gitlab.acting_as(config.settings.manager_account)


@cache
def from_environment() -> Services:
    """Return the services of a Lambda function, which are kept while its container lives."""
    return Services(Environment.model_validate(dict(os.environ)), aws_sessions.make_client)
