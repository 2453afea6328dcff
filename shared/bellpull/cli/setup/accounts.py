"""The steps that give each of Bellpull's accounts a user and a working token."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from typing import Any

import typer

from bellpull.catalog.config import Defaults
from bellpull.cli.setup.plan import SetupStep
from bellpull.cli.stack import Stack
from bellpull.cli.tokens import RENEW_WITHIN_DAYS, inspect_token
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import segment, suppress_refusal
from bellpull.errors import BellpullError, Refused

_TOKEN_NAME = "Bellpull"  # noqa: S105 (a label)
_TOKEN_DAYS = 364  # GitLab's usual maximum is 365, counted in its own time zone.


def token_variable(username: str) -> str:
    return "GITLAB_TOKEN_" + re.sub(r"\W", "_", username).upper()


def _given_token(username: str) -> str:
    return os.environ.get(token_variable(username), "").strip()


def _variables(names: list[str]) -> str:
    return "\n".join(f"  {name}: {token_variable(name)}" for name in names)


def _cannot_create(names: list[str]) -> str:
    return (
        "This GitLab does not let you create service accounts. They need 18.11 or a paid tier. On "
        "self-managed GitLab, use an admin's token, or have an admin allow Owners to create them, under "
        "Admin > Settings > General > Account and limit.\n"
        "Or have these created, as service accounts or as ordinary users. Give each a "
        f"token with the scope `api`, set these variables, and run this again:\n{_variables(names)}"
    )


@dataclass
class Accounts:
    stack: Stack
    owner: GitLab
    group_id: int
    ca_bundle: str | None
    on_trial: bool = False

    @property
    def _path(self) -> str:
        return f"/groups/{self.group_id}/service_accounts"

    @cached_property
    def _service_accounts(self) -> dict[str, int] | None:
        """Return the ids of the group's service accounts by name.

        The result is `None` where GitLab has no service accounts, or does not let Owners make them.
        """
        with suppress_refusal(403, 404):
            return {name: account["id"] for name, account in self._listed().items()}
        return None

    def steps(self, names: list[str], *, replace: bool) -> list[SetupStep]:
        stored = self.stack.read_secret("GitLabSecretArn").get("tokens", {})
        planned = {name: list(self._steps_for(name, names, stored.get(name), replace)) for name in names}
        if lacking := [name for name, steps in planned.items() if None in steps]:
            raise BellpullError(self._advice(lacking))
        return [step for steps in planned.values() for step in steps if step]

    def can_add(self, name: str, beside: str) -> bool:
        """Return whether an optional account can be had with no more work for the Owner.

        Whoever gives the token of the account `beside` has made the accounts by hand.
        """
        if _given_token(name):
            return True
        if _given_token(beside) or self._service_accounts is None:
            return False
        return name in self._service_accounts or not self._is_taken(name)

    def email_steps(self, settings: Defaults) -> Iterator[SetupStep]:
        """Yield the steps that set the service accounts' e-mail addresses.

        Only an Owner can set a service account's address. An ordinary user sets their own.
        """
        for name, options in settings.service_accounts.items():
            if options.email is None or self._service_accounts is None:
                continue
            account = self._listed().get(name, {})
            is_ours = bool(account) or self.owner.user_named(name) is None
            if is_ours and options.email not in (account.get("email"), account.get("unconfirmed_email")):
                yield SetupStep(
                    f"Give {name} the address {options.email}, which GitLab may ask to have confirmed",
                    partial(self._set_email, name, options.email),
                )

    def _set_email(self, name: str, email: str) -> None:
        self.owner.call("patch", f"{self._path}/{self._listed()[name]['id']}", email=email)

    def _listed(self) -> dict[str, dict[str, Any]]:
        return {account["username"].lower(): account for account in self.owner.pages(self._path)}

    def _steps_for(
        self, name: str, names: list[str], stored: str | None, replace: bool
    ) -> Iterator[SetupStep | None]:
        """Yield the steps that give an account a working token.

        `None` stands for what only a person can do.
        """
        if given := _given_token(name):
            if problem := inspect_token(self.stack.gitlab_with(given, self.ca_bundle), name).problem:
                raise BellpullError(f"{token_variable(name)}: {problem}")
            if given != stored:
                yield SetupStep(
                    f"Store the token of {name} from {token_variable(name)}",
                    partial(self._store, name, given),
                )
            return
        state = inspect_token(self.stack.gitlab_with(stored, self.ca_bundle), name) if stored else None
        works = state is not None and state.problem is None
        if state and works and state.days_left > RENEW_WITHIN_DAYS and not replace:
            return
        if self._service_accounts is not None and name in self._service_accounts:
            renew = partial(self._issue, name, self._service_accounts[name])
            yield SetupStep(f"Give {name} a new token, and revoke its earlier Bellpull tokens", renew)
        elif self._service_accounts is not None and self.owner.user_named(name) is None:
            if self._is_taken(name):
                raise BellpullError(
                    f"{name} is the path of a group, so no account can have it. Choose another --prefix."
                )
            yield SetupStep(
                f"Create the service account {name}, with a token", partial(self._create, name, names)
            )
        elif not works:
            yield None

    def _is_taken(self, name: str) -> bool:
        """Return whether a user or a top-level group, even a private group, has this name.

        Users and top-level groups share their names.
        """
        return bool((self.owner.find(f"/namespaces/{segment(name)}/exists") or {}).get("exists"))

    def _advice(self, names: list[str]) -> str:
        if self._service_accounts is not None:
            return (
                "These names belong to users who are no service accounts of this group. Choose others with "
                "--prefix. If they are yours, set each variable to a token with scope `api`:\n"
                + _variables(names)
            )
        if self.on_trial:
            return (
                "On a trial, GitLab lets you create service accounts only once you have verified your "
                f"identity. Do that at {self.stack.output('GitLabUrl')}/-/identity_verification, "
                "and run this again."
            )
        return _cannot_create(names)

    def _store(self, name: str, token: str) -> None:
        self.stack.update_secret("GitLabSecretArn", {"tokens": {name: token}})

    def _create(self, name: str, names: list[str]) -> None:
        try:
            account = self.owner.call("post", self._path, username=name, name=name)
        except Refused as refusal:
            # Where Owners may not create them, they can still list them, so no plan can foresee this.
            if refusal.status == 400 and "permission" in str(refusal):
                missing = [each for each in names if self.owner.user_named(each) is None]
                raise BellpullError(_cannot_create(missing)) from refusal
            raise
        self._issue(name, account["id"])

    def _issue(self, name: str, user_id: int) -> None:
        # Make a second token. GitLab's own rotation would revoke the old before the new one is stored.
        path = f"{self._path}/{user_id}/personal_access_tokens"
        earlier = [
            token["id"] for token in self.owner.pages(path, state="active") if token["name"] == _TOKEN_NAME
        ]
        self._store(name, self._new_token(path))
        for token_id in earlier:
            self.owner.call("delete", f"{path}/{token_id}")

    def _new_token(self, path: str) -> str:
        create = partial(self.owner.call, "post", path, name=_TOKEN_NAME, scopes=["api"])
        try:
            made = create(expires_at=(datetime.now(UTC) + timedelta(_TOKEN_DAYS)).date().isoformat())
        except Refused as refusal:
            if "fine-grained" in str(refusal):
                raise BellpullError(
                    "This GitLab allows only fine-grained tokens, and Bellpull's accounts need tokens with "
                    "the scope `api`. Ask an admin to stop enforcing fine-grained tokens."
                ) from refusal
            # An instance may shorten tokens' lives. Despite its words, GitLab accepts the day that it names.
            if not (latest := re.search(r"must be before (\d{4}-\d\d-\d\d)", str(refusal))):
                raise
            made = create(expires_at=latest[1])
            warning = f"This GitLab lets the token last only until {latest[1]}. Run this again before then."
            typer.secho(f"Warning: {warning}", fg="yellow", err=True)
        return str(made["token"])
