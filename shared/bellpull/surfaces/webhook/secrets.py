"""Clients' signing secrets."""

from collections.abc import Mapping
from typing import Any

from bellpull.clients.aws import Secret
from bellpull.surfaces import secret_values, standard_webhooks


def secrets_of(stored: Secret, client: str) -> list[str]:
    """Return a client's signing secrets. There are several while one replaces another."""
    return stored.find(lambda secret: secret_values(secret.get("clients", {}).get(client)))


def signer(stored: Secret, headers: Mapping[str, str], content: bytes, now: float) -> str | None:
    """Return the client whose secret signed the content, if any."""

    def among(secret: Mapping[str, Any]) -> str | None:
        for name, secrets in secret.get("clients", {}).items():
            if standard_webhooks.verify(headers, content, secret_values(secrets), now=now):
                return str(name)
        return None

    return stored.find(among)
