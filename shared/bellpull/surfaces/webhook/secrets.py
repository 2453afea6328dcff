"""Clients' signing secrets."""

from collections.abc import Mapping

from bellpull.clients.aws import Secret
from bellpull.surfaces import standard_webhooks


def secrets_by_client(stored: Secret, *, fresh: bool = False) -> dict[str, list[str]]:
    """A client has several secrets while one replaces another."""
    clients = stored.read(fresh=fresh).get("clients", {})
    return {name: [value] if isinstance(value, str) else value for name, value in clients.items()}


def signer(stored: Secret, headers: Mapping[str, str], content: bytes, now: float) -> str | None:
    """The client whose secret signed the content. A miss may mean that a secret has just been added."""
    for fresh in (False, True):
        for name, secrets in secrets_by_client(stored, fresh=fresh).items():
            if standard_webhooks.verify(headers, content, secrets, now=now):
                return name
        if stored.age < 5:  # Or anybody could buy a read with each wrong signature.
            break
    return None
