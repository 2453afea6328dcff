"""What `bellpull setup gitlab` has to do, given what is there already."""

import secrets
import ssl
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import sleep
from typing import Any

from bellpull.catalog.config import Defaults
from bellpull.cli.apply import apply_text
from bellpull.cli.config.file import load, parse
from bellpull.cli.setup.accounts import Accounts
from bellpull.cli.setup.plan import SetupStep
from bellpull.cli.setup.secrets import new_signing_secret, newest_first
from bellpull.cli.stack import Stack
from bellpull.cli.triggers import request_sync
from bellpull.clients.gitlab_api import GitLab
from bellpull.clients.gitlab_transport import TokenRejected
from bellpull.clients.lean_aws import CachedSecret
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import Role
from bellpull.errors import BellpullError
from bellpull.surfaces.gitlab.hooks import hook_settings

_MAX_CERTIFICATE_BYTES = 48_000  # A secret holds 64 KB, with the tokens.

_FIRST_FILE = """\
# Run `bellpull apply` after a change. `bellpull schema` prints a JSON Schema for your editor.
version: 1

manager_account: {prefix}-manager
runner_account: {prefix}-runner
assistant_account: {prefix}

agent: {agent}
# A run that answers in a public or internal project reads only what that project's readers may.
limit_reads_to_audience: true
# Agents get none of the workspace's CI/CD variables, but those that their `pass_variables` names.
withhold_variables: true

groups:
  {group}:
    hooks: {hooks}
    flows:
      developer/v1:
        service_account: {prefix}-developer
      code_review/v1:
        service_account: {prefix}-reviewer
      software_development:
        service_account: {prefix}-developer
"""


def read_certificates(path: Path) -> str:
    try:
        text = path.read_text(encoding="utf-8-sig").encode("ascii", errors="ignore").decode()
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=text)
    except (ssl.SSLError, ValueError) as error:
        raise BellpullError(
            f"{path} holds no PEM certificate. `openssl x509 -inform der` converts one."
        ) from error
    except OSError as error:
        raise BellpullError(f"Cannot read {path}: {error.strerror}.") from error
    if "PRIVATE KEY" in text or len(text) > _MAX_CERTIFICATE_BYTES:
        raise BellpullError(f"{path} must hold only your own authority's certificates, and no private key.")
    return text


@dataclass
class GitLabSetup:
    stack: Stack
    owner: GitLab
    group: str
    prefix: str
    agent: str
    file: Path
    ca_bundle: str | None

    def steps(self, *, replace_tokens: bool) -> list[SetupStep]:
        group_id = self._owned_group()
        has_group_hooks = self.owner.fires_group_hooks(group_id)
        settings, names, configuring = self._configuration(has_group_hooks)
        steps = []
        if self.ca_bundle and self.ca_bundle != self.stack.gitlab.ca_bundle:
            store = partial(self.stack.update_secret, "GitLabSecretArn", {"ca_bundle": self.ca_bundle})
            steps.append(SetupStep("Store the private authority's certificates", store))
        accounts = Accounts(self.stack, self.owner, group_id, self.ca_bundle)
        steps += accounts.steps(names, replace=replace_tokens)
        steps += accounts.email_steps(settings)
        steps += self._manager_steps(group_id, settings.manager_account)
        steps += self._webhook_token_steps(replace_tokens)
        if has_group_hooks:
            steps.append(
                SetupStep(
                    f"Add or update the webhook of {self.group}", partial(self._put_group_hook, group_id)
                )
            )
        per_project = (
            "triggers and members"
            if has_group_hooks
            else "webhooks (this GitLab has no group webhooks), triggers and members"
        )
        return [
            *steps,
            *configuring,
            SetupStep(
                f"Create or update the workspace project {self.group}/{WORKSPACE_NAME}",
                self._ensure_workspace,
            ),
            SetupStep(
                f"Set up each project's {per_project}, in the background",
                partial(request_sync, self.stack, [self.group]),
            ),
        ]

    def _owned_group(self) -> int:
        if "/" in self.group:
            raise BellpullError(f"Give the top-level group, {self.group.partition('/')[0]}.")
        try:
            me, group_id = self.owner.call("get", "/user"), self.owner.group_id(self.group)
        except TokenRejected:
            raise BellpullError(
                f"{self.stack.output('GitLabUrl')} rejects the Owner's token. It needs the scope `api`."
            ) from None
        if group_id is None:
            raise BellpullError(f"{me['username']} sees no group {self.group}.")
        if not me.get("is_admin") and self.owner.role_in(f"/groups/{group_id}", me["id"]) < Role.OWNER:
            raise BellpullError(f"{me['username']} is no Owner of {self.group}. Use an Owner's token.")
        return group_id

    def _configuration(self, has_group_hooks: bool) -> tuple[Defaults, list[str], list[SetupStep]]:
        """The settings that will hold, the accounts that they name, and the steps that store them."""
        if self.file.exists():
            config, writing = load(self.file).config, []
        elif self.stack.store.config.all():
            # A first file must never replace a configuration that is in use.
            settings = self.stack.configuration().settings
            return settings, sorted(settings.account_ids), []
        else:
            text = _FIRST_FILE.format(
                prefix=self.prefix,
                agent=self.agent,
                group=self.group,
                hooks="group" if has_group_hooks else "project",
            )
            config = parse(text, "--prefix").config
            writing = [SetupStep(f"Write {self.file}", partial(self._write, text))]
        applying = SetupStep(
            f"Apply {self.file}", lambda: apply_text(self.stack, self.file.read_bytes(), name=str(self.file))
        )
        return config, sorted(config.account_names), [*writing, applying]

    def _write(self, text: str) -> None:
        try:
            self.file.write_text(text, encoding="utf-8")
        except OSError as error:
            raise BellpullError(f"Cannot write {self.file}: {error.strerror}.") from error

    def _manager_steps(self, group_id: int, name: str) -> Iterator[SetupStep]:
        def add() -> None:
            if user := self.owner.user_named(name):
                self.owner.add_member(f"/groups/{group_id}", user.id, Role.MAINTAINER)

        manager = self.owner.user_named(name)
        if manager is None or self.owner.role_in(f"/groups/{group_id}", manager.id) < Role.MAINTAINER:
            yield SetupStep(f"Make {name} a Maintainer of {self.group}", add)

    def _webhook_token_steps(self, replace: bool) -> Iterator[SetupStep]:
        stored = self.stack.read_secret("EdgeSecretArn")
        in_use = stored.get("gitlab_webhook_token") or stored.get("gitlab_signing_token")
        if replace or not in_use:
            keeping = ", and keep accepting the old ones" if in_use else ""
            yield SetupStep(
                f"Make the webhooks' secret and signing tokens{keeping}",
                partial(self._new_webhook_tokens, stored, bool(in_use)),
            )

    def _new_webhook_tokens(self, stored: dict[str, Any], in_use: bool) -> None:
        new = {
            "gitlab_webhook_token": secrets.token_urlsafe(32),
            "gitlab_signing_token": new_signing_secret(),
        }
        self.stack.update_secret(
            "EdgeSecretArn", {key: newest_first(value, stored.get(key)) for key, value in new.items()}
        )
        if in_use:
            # An edge that has just read the secret would turn the new token away, and GitLab never retries.
            sleep(CachedSecret.MIN_PAUSE_SECONDS + 1)

    def _put_group_hook(self, group_id: int) -> None:
        settings = hook_settings(self.stack.output("GatewayUrl"), self.stack.read_secret("EdgeSecretArn"))
        self.owner.put_hook(f"/groups/{group_id}", settings | {"project_events": True})

    def _ensure_workspace(self) -> None:
        self.stack.workspaces.ensure(self.stack.configuration().at(self.group), recheck=True)
