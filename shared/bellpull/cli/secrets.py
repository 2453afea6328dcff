"""Getting secrets from a person, making new ones, and replacing them without a gap."""

import base64
import os
import secrets
import sys
from collections.abc import Mapping
from time import sleep
from typing import Any

import typer

from bellpull.cli.stack import Stack
from bellpull.constants import SECRET_PAUSE_SECONDS
from bellpull.errors import BellpullError


def ask_secret(variable: str, what: str, *, required: bool = True) -> str:
    """Read a secret from the environment or a hidden prompt.

    An argument would land in the shell's history.
    """
    if value := os.environ.get(variable, "").strip():
        return value
    if sys.stdin.isatty():
        label = what if required else f"{what} (Enter to skip)"
        return str(
            typer.prompt(
                label, hide_input=True, default=None if required else "", show_default=False, err=True
            )
        ).strip()
    if required:
        raise BellpullError(f"Set {variable} to {what[0].lower()}{what[1:]}, or run this in a terminal.")
    return ""


def ask_oauth_application() -> dict[str, str]:
    """Ask for the GitLab application through which a chat's users link their accounts.

    The result is empty if the person skips it.
    """
    client_id = ask_secret("GITLAB_OAUTH_CLIENT_ID", "The OAuth application's id", required=False)
    if not client_id:
        return {}
    client_secret = ask_secret("GITLAB_OAUTH_CLIENT_SECRET", "The OAuth application's secret")
    return {"gitlab_oauth_client_id": client_id, "gitlab_oauth_client_secret": client_secret}


def put_in_use(stack: Stack, values_by_secret: Mapping[str, Mapping[str, Any]]) -> None:
    """Store the values, and return when no function can miss them.

    A function that has just read its secret would refuse the new value, and GitLab never retries.
    """
    changed = [stack.update_secret(name, values) for name, values in values_by_secret.items()]
    if any(changed):
        sleep(SECRET_PAUSE_SECONDS + 1)


def new_signing_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def lacks_run_token_key(stack: Stack) -> bool:
    """Return whether the key for run tokens is missing.

    CloudFormation makes the key in Secrets Manager, but cannot in Parameter Store.
    """
    return not stack.read_secret("GitLabSecretArn").get("run_token_key")


def make_run_token_key(stack: Stack) -> None:
    stack.update_secret("GitLabSecretArn", {"run_token_key": secrets.token_hex(32)})


def listed(value: Any) -> list[str]:
    return [item for item in (value if isinstance(value, list) else [value]) if item]


def newest_first(new: str, stored: Any) -> list[str]:
    """Put a new secret before the stored ones.

    The old values stay valid, since a sender may not have the new value yet.
    """
    return [new, *(value for value in listed(stored) if value != new)]


def without_old(stored: Mapping[str, Any]) -> dict[str, list[str]]:
    return {name: value[:1] for name, value in stored.items() if isinstance(value, list) and len(value) > 1}
