"""Starts the emulator and the stand-ins, and sets Bellpull up on them as an administrator would."""

import base64
import secrets
import shlex
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import requests
from gitlab import Gitlab

from bellpull.cli.apply import apply_text
from bellpull.cli.stack import Stack
from bellpull.job.descendants import Descendants
from bellpull.sandbox.codebuild import Builds
from bellpull.sandbox.configuration import SHOP, configuration
from bellpull.sandbox.deployment import deploy, physical_ids
from bellpull.sandbox.emulator import Emulator
from bellpull.sandbox.gitlab import GitLabStandIn
from bellpull.sandbox.local.repository import LocalRepository
from bellpull.sandbox.local.settings import OwnSettings
from bellpull.sandbox.page.app import build_app
from bellpull.sandbox.page.chats import TeamsChannel, WhatsAppChat
from bellpull.sandbox.page.gitlab_item import GitLabItem
from bellpull.sandbox.page.places import Place
from bellpull.sandbox.page.runs import RunViews
from bellpull.sandbox.page.slack_channel import SlackChannel
from bellpull.sandbox.server import BackgroundServer
from bellpull.sandbox.slack import SlackStandIn
from bellpull.sandbox.teams import TeamsStandIn
from bellpull.sandbox.teams import model as teams
from bellpull.sandbox.waiting import wait_for
from bellpull.sandbox.whatsapp import WhatsAppStandIn
from bellpull.sandbox.whatsapp import model as whatsapp
from bellpull.surfaces.gitlab.hooks import hook_settings
from bellpull.surfaces.slack.manifest import SCOPES

STACK_NAME = "bellpull"
DEMO_AGENT = shlex.join([sys.executable, "-I", "-m", "bellpull.sandbox.demo_agent"])

_ACCOUNTS = ("bellpull-manager", "bellpull-runner", "bellpull-developer", "bellpull-reviewer", "bellpull")


class Sandbox:
    """The whole product with its stand-ins, as a context manager.

    `agent_command` or `preset` replaces the demo's agent in every flow. With a `repository`, `project` is a
    copy of that. `ends_orphans` makes this whole process adopt what agents leave running, to end it too.
    """

    state: dict[str, str]
    emulator: Emulator
    codebuild: Builds
    gitlab: GitLabStandIn
    slack: SlackStandIn
    teams: TeamsStandIn
    whatsapp: WhatsAppStandIn
    stack: Stack

    def __init__(
        self,
        agent_command: str | None = None,
        *,
        preset: str | None = None,
        job_environment: Mapping[str, str] | None = None,
        repository: LocalRepository | None = None,
        settings: OwnSettings | None = None,
        ends_orphans: bool = False,
    ) -> None:
        self.project = repository.project if repository else SHOP
        self.configuration = configuration(agent_command or DEMO_AGENT, preset, self.project, settings)
        self._repository, self._ends_orphans = repository, ends_orphans
        self._job_environment = job_environment
        self._is_demo = not (repository and (agent_command or preset))

    def __enter__(self) -> Self:
        with ExitStack() as started:
            folder = tempfile.TemporaryDirectory(prefix="bellpull-", ignore_cleanup_errors=True)
            root = Path(started.enter_context(folder))
            if self._ends_orphans and sys.platform == "linux":
                started.callback(Descendants().end)
            self.emulator = started.enter_context(Emulator(root / "aws"))
            (root / "gitlab").mkdir()
            self.gitlab = started.enter_context(
                GitLabStandIn(root / "gitlab", job_environment=self._job_environment)
            )
            if self._repository:
                self.gitlab.import_repository(self._repository)
            signing_secret = secrets.token_hex(16)
            self.slack = started.enter_context(SlackStandIn(signing_secret=signing_secret))
            self.teams = started.enter_context(TeamsStandIn())
            self.whatsapp = started.enter_context(WhatsAppStandIn())
            chats = {
                "EnableTeams": "true",
                "TeamsStandInUrl": self.teams.url,
                "EnableWhatsApp": "true",
                "WhatsAppApiUrl": self.whatsapp.api_url,
            }
            deploy(
                self.emulator,
                STACK_NAME,
                self.gitlab.url,
                self.slack.url,
                chats,
                fills_layer=not self._repository,
            )
            self.stack = Stack(STACK_NAME, self.emulator.session, self.emulator.endpoint)
            self.codebuild = Builds(self.emulator, self.stack.outputs["CodeBuildProjectName"])
            self.state = {
                "gateway_url": self.stack.outputs["GatewayUrl"],
                "aws_endpoint": self.emulator.endpoint,
                "stack_name": STACK_NAME,
                "gitlab_url": self.gitlab.url,
                "project": self.project,
                "gitlab_webhook_token": secrets.token_urlsafe(32),
                "slack_url": self.slack.url,
                "slack_signing_secret": signing_secret,
                "teams_url": self.teams.url,
                "whatsapp_url": self.whatsapp.url,
                "webhook_secret": f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}",
            }
            self._store_secrets()
            self.apply(self.configuration)
            self._install_hook()
            self.slack.scopes = SCOPES
            self.slack.request_url = f"{self.state['gateway_url']}/webhooks/slack"
            self.teams.request_url = f"{self.state['gateway_url']}/webhooks/teams"
            self.whatsapp.request_url = f"{self.state['gateway_url']}/webhooks/whatsapp"
            self.state["page_url"] = started.enter_context(self._page()).url
            self._started = started.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._started.close()

    def apply(self, yaml_text: str) -> None:
        """Do what `bellpull apply` does with this text as its file."""
        apply_text(self.stack, yaml_text)
        wait_for("the projects to be set up", lambda: self.stack.queue_length("TriggerQueue") == 0)

    def use_agent(self, command: str) -> None:
        """Apply the sandbox's configuration with this command as every flow's agent."""
        self.configuration = configuration(command, project=self.project)
        self.apply(self.configuration)

    def gitlab_as(self, username: str) -> Gitlab:
        """Return a python-gitlab client that is signed in to the stand-in as that account."""
        session = requests.Session()
        session.trust_env = False  # A proxy cannot reach this machine's loopback.
        return Gitlab(self.gitlab.url, private_token=_token(username), session=session, timeout=30)

    def function_logs(self) -> dict[str, list[str]]:
        """Return each function's lines by its logical id. An invocation's lines appear when it ends."""
        logs = self.emulator.session.client("logs", endpoint_url=self.emulator.endpoint)
        return {
            name.removesuffix("LogGroup") + "Function": [
                event["message"]
                for page in logs.get_paginator("filter_log_events").paginate(logGroupName=group)
                for event in page["events"]
            ]
            for name, group in physical_ids(self.emulator, STACK_NAME, "AWS::Logs::LogGroup").items()
            if name != "CodeBuildLogGroup"
        }

    def _page(self) -> BackgroundServer:
        places: dict[str, Place] = {
            "issue": GitLabItem(self.gitlab_as, self.project, "issues/1"),
            "merge_request": GitLabItem(self.gitlab_as, self.project, "merge_requests/1"),
            "slack": SlackChannel(self.slack.url),
            "teams": TeamsChannel(self.teams),
            "whatsapp": WhatsAppChat(self.whatsapp),
        }
        runs = RunViews(self.stack.store, self.gitlab_as)
        return BackgroundServer(build_app(places, runs, self.gitlab.url, is_demo=self._is_demo))

    def _store_secrets(self) -> None:
        edge = {key: self.state[key] for key in ("gitlab_webhook_token", "slack_signing_secret")}
        edge |= {
            "teams_app_id": teams.APP_ID,
            "whatsapp_app_secret": whatsapp.APP_SECRET,
            "whatsapp_verify_token": secrets.token_urlsafe(24),
        }
        self.stack.update_secret("EdgeSecretArn", edge)
        self.stack.update_secret("GitLabSecretArn", {"tokens": {name: _token(name) for name in _ACCOUNTS}})
        chats = {
            "Slack": {"bot_token": self.slack.bot_token},
            "Teams": {
                "app_id": teams.APP_ID,
                "tenant_id": teams.TENANT,
                "client_secret": teams.CLIENT_SECRET,
            },
            "WhatsApp": {
                "access_token": whatsapp.ACCESS_TOKEN,
                "phone_number_id": whatsapp.NUMBER_ID,
                "business_account_id": whatsapp.ACCOUNT_ID,
            },
        }
        for name, own in chats.items():
            callback = f"{self.state['gateway_url']}/{name.lower()}/link/callback"
            client_id, client_secret = self.gitlab.add_oauth_application(callback)
            oauth = {"gitlab_oauth_client_id": client_id, "gitlab_oauth_client_secret": client_secret}
            self.stack.update_secret(f"{name}SecretArn", own | oauth)
        self.stack.update_secret("WebhookSecretArn", {"clients": {"sandbox": self.state["webhook_secret"]}})

    def _install_hook(self) -> None:
        settings = hook_settings(self.state["gateway_url"], self.stack.read_secret("EdgeSecretArn"))
        self.gitlab_as("owner").groups.get("acme", lazy=True).hooks.create(
            settings | {"project_events": True}
        )


def _token(username: str) -> str:
    return f"sandbox-{username}"
