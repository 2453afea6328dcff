"""What `bellpull setup gitlab` has to do, given what is there already."""

import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import sleep
from typing import Any

from bellpull.catalog.config import Config, Defaults, Scope
from bellpull.catalog.view import documents
from bellpull.cli.apply import apply_text, changes_from, deploy_first, require_known_to_stack
from bellpull.cli.config.file import load, parse
from bellpull.cli.config.revisions import newer_than, revision_of
from bellpull.cli.doctor.group_checks import barriers
from bellpull.cli.output import printable
from bellpull.cli.secrets import (
    lacks_run_token_key,
    make_run_token_key,
    new_signing_secret,
    newest_first,
    put_in_use,
)
from bellpull.cli.setup.accounts import Accounts
from bellpull.cli.setup.certificates import read_certificates
from bellpull.cli.setup.first_file import first_file
from bellpull.cli.setup.plan import SetupStep
from bellpull.cli.stack import Stack
from bellpull.cli.triggers import request_sync
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import TokenRejected
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import Project, Role
from bellpull.errors import BellpullError
from bellpull.identity.membership import AccessPending
from bellpull.runners.gitlab.workspace_project import find_or_create, find_workspace
from bellpull.surfaces.gitlab.hooks import hook_settings

__all__ = ["GitLabSetup", "read_certificates"]  # Earlier releases had both here.

_ACCESS_SECONDS = 120


@dataclass
class GitLabSetup:
    stack: Stack
    owner: GitLab
    group: str
    prefix: str
    agent: str
    file: Path
    ca_bundle: str | None
    warnings: list[str] = field(default_factory=list, init=False)
    """The problems that `steps` has found which do not stop the setup."""

    def steps(self, *, replace_tokens: bool) -> list[SetupStep]:
        group_id = self._owned_group()
        self.warnings += [f"{each.detail} {each.fix}" for each in barriers(self.owner, self.group)]
        is_paid = self.owner.fires_group_hooks(group_id)
        on_trial = bool((self.owner.find(f"/namespaces/{group_id}") or {}).get("trial"))
        accounts = Accounts(self.stack, self.owner, group_id, self.ca_bundle, on_trial)
        # A group webhook stays listed when a trial ends, but never fires again.
        settings, names, hooked, configuring = self._configuration(accounts, is_paid and not on_trial)
        self._check_hooks(hooked, is_paid=is_paid, on_trial=on_trial)
        steps = []
        if lacks_run_token_key(self.stack):
            steps.append(SetupStep("Make the key for run tokens", partial(make_run_token_key, self.stack)))
        if self.ca_bundle and self.ca_bundle != self.stack.gitlab.ca_bundle:
            store = partial(self.stack.update_secret, "GitLabSecretArn", {"ca_bundle": self.ca_bundle})
            steps.append(SetupStep("Store the private authority's certificates", store))
        steps += accounts.steps(names, replace=replace_tokens)
        steps += accounts.email_steps(settings)
        steps += self._manager_steps(group_id, settings.manager_account)
        steps += self._creation_steps(settings.manager_account)
        steps += self._webhook_token_steps(replace_tokens)
        if hooked or (is_paid and not on_trial):
            steps.append(
                SetupStep(
                    f"Add or update the webhook of {self.group}", partial(self._put_group_hook, group_id)
                )
            )
        per_project = "triggers and members" if self.group in hooked else "webhooks, triggers and members"
        return [
            *steps,
            *configuring,
            SetupStep(
                f"Update the job, settings and branch protection of {self.group}/{WORKSPACE_NAME}",
                self._ensure_workspace,
            ),
            SetupStep(
                f"Set up each project's {per_project}, in the background",
                self._request_sync,
            ),
        ]

    def other_groups(self) -> list[str]:
        """Return the other top-level groups that the stack serves. Their webhooks share its tokens."""
        if self.file.exists():
            paths = list(load(self.file).config.scopes)
        else:
            paths = self.stack.configuration().groups if self.stack.store.config.all() else []
        return sorted({path.lower().partition("/")[0] for path in paths} - {self.group})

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
        role = self.owner.role_in(f"/groups/{group_id}", me["id"])
        if not me.get("is_admin") and role < Role.OWNER:
            raise BellpullError(f"{me['username']} is no Owner of {self.group}. Use an Owner's token.")
        if role < Role.DEVELOPER:
            self.warnings.append(
                f"{me['username']} is an admin, but no Developer of {self.group}, and strangers get no "
                "reply. To try Bellpull yourself, join the group or a project as a Developer."
            )
        return group_id

    def _check_hooks(self, hooked: list[str], *, is_paid: bool, on_trial: bool) -> None:
        change = f"change `hooks: group` to `hooks: project` in {self.file}, and run this again."
        if hooked and not is_paid:
            raise BellpullError(
                f"{self.group} has no paid tier, so its group webhook never fires. "
                f"Perhaps a trial or subscription has ended. Renew it, or {change}"
            )
        if hooked and on_trial:
            self.warnings.append(
                f"The group webhook stops when the trial of {self.group} ends. Before then, {change}"
            )

    def _with_group_hooks(self, scopes: Mapping[str, Scope]) -> list[str]:
        paths = [path.lower() for path, scope in scopes.items() if scope.hooks == "group"]
        return [path for path in paths if path.partition("/")[0] == self.group]

    def _configuration(
        self, accounts: Accounts, has_group_hooks: bool
    ) -> tuple[Defaults, list[str], list[str], list[SetupStep]]:
        """Return the settings to use, their accounts, the groups with webhooks, and the storing steps."""
        if self.file.exists():
            require_known_to_stack(self.stack, source := load(self.file))
            config, writing = source.config, []
            self._check_file(config)
            self._check_enabled(config.scopes)
        elif self.stack.store.config.all():
            # A first file must never replace a configuration that is in use.
            stored = self.stack.configuration()
            self._check_enabled(stored.scopes)
            hooked = self._with_group_hooks(stored.scopes)
            return stored.settings, sorted(stored.settings.account_ids), hooked, []
        else:
            text = first_file(
                prefix=self.prefix,
                agent=self.agent,
                group=self.group,
                has_group_hooks=has_group_hooks,
                has_triage=accounts.can_add(f"{self.prefix}-triage", beside=f"{self.prefix}-developer"),
                gitlab_version=self.owner.major_version(),
            )
            config = parse(text, "--prefix").config
            if any(newer_than(revision_of(self.stack), documents(config, {}, {}))):
                raise BellpullError(deploy_first(self.stack, f"all the settings of a new {self.file}"))
            writing = [SetupStep(f"Write {self.file}", partial(self._write, text))]
        applying = SetupStep(
            f"Apply {self.file}",
            lambda: apply_text(
                self.stack, self.file.read_bytes(), name=str(self.file), synced_later=self.group
            ),
        )
        return (
            config,
            sorted(config.account_names),
            self._with_group_hooks(config.groups),
            [*writing, applying],
        )

    def _check_file(self, config: Config) -> None:
        """Warn if the file differs from the configuration in use.

        People run the setup to renew a token or a webhook, perhaps in a folder that holds an old file.
        """
        if self.stack.store.config.all() and (changes := changes_from(self.stack, config)):
            lines = "\n".join(line for change in changes for line in change.lines())
            self.warnings.append(
                f"{self.file} differs from the configuration in use, and will replace it:\n"
                f"{printable(lines)}\nIf it is out of date, give the right one with --file."
            )

    def _check_enabled(self, scopes: Mapping[str, Scope]) -> None:
        if not any(path.lower().partition("/")[0] == self.group for path in scopes):
            self.warnings.append(
                f"{self.file} enables nothing in {self.group}, so mentions there will get no reply. "
                "Add it under `groups`, and run this again."
            )

    def _write(self, text: str) -> None:
        try:
            self.file.write_text(text, encoding="utf-8")
        except OSError as error:
            raise BellpullError(f"Cannot write {self.file}: {error.strerror}.") from error

    def _manager_steps(self, group_id: int, name: str) -> Iterator[SetupStep]:
        def add() -> None:
            if user := self.owner.user_named(name):
                self.owner.add_member(f"/groups/{group_id}", user.id, Role.MAINTAINER)
                # Until then the manager would find no private project to set up.
                for project in self.owner.group_projects(self.group, page=1, per_page=1)[0]:
                    if not project.is_deleted:
                        self._wait_for_access(name, project)

        manager = self.owner.user_named(name)
        if manager is None or self.owner.role_in(f"/groups/{group_id}", manager.id) < Role.MAINTAINER:
            yield SetupStep(f"Make {name} a Maintainer of {self.group}", add)

    def _creation_steps(self, manager: str) -> Iterator[SetupStep]:
        """Yield the step that creates a missing workspace project as the Owner.

        A group may let only Owners create projects.
        """
        if find_workspace(self.owner, self.group) is None:
            yield SetupStep(
                f"Create the workspace project {self.group}/{WORKSPACE_NAME}",
                lambda: self._wait_for_access(manager, find_or_create(self.owner, self.group)),
            )

    def _wait_for_access(self, manager: str, project: Project) -> None:
        token = self.stack.read_secret("GitLabSecretArn")["tokens"][manager]
        gitlab = self.stack.gitlab_with(token, self.ca_bundle)
        for _ in range(_ACCESS_SECONDS // 2):
            if gitlab.has_access(project.id, Role.MAINTAINER):
                return
            sleep(2)
        raise AccessPending

    def _webhook_token_steps(self, replace: bool) -> Iterator[SetupStep]:
        stored = self.stack.read_secret("EdgeSecretArn")
        in_use = stored.get("gitlab_webhook_token") or stored.get("gitlab_signing_token")
        if replace or not in_use:
            keeping = ", and keep accepting the old ones" if in_use else ""
            yield SetupStep(
                f"Make the webhooks' secret and signing tokens{keeping}",
                partial(self._new_webhook_tokens, stored),
            )

    def _new_webhook_tokens(self, stored: dict[str, Any]) -> None:
        new = {
            "gitlab_webhook_token": secrets.token_urlsafe(32),
            "gitlab_signing_token": new_signing_secret(),
        }
        tokens = {key: newest_first(value, stored.get(key)) for key, value in new.items()}
        put_in_use(self.stack, {"EdgeSecretArn": tokens})

    def _put_group_hook(self, group_id: int) -> None:
        settings = hook_settings(self.stack.output("GatewayUrl"), self.stack.read_secret("EdgeSecretArn"))
        self.owner.put_hook(f"/groups/{group_id}", settings | {"project_events": True})

    def _request_sync(self) -> None:
        roots = self.stack.configuration().roots
        request_sync(self.stack, [root for root in roots if root.partition("/")[0] == self.group])

    def _ensure_workspace(self) -> None:
        self.stack.workspaces.ensure(self.stack.configuration().at(self.group), recheck=True)
