"""GitLab clients for the accounts whose tokens the gateway holds."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import requests

from bellpull.clients.aws import Secret
from bellpull.clients.downloads import download
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import RateLimitWait, new_session, segment
from bellpull.clients.http import send
from bellpull.errors import PassingFault, Refused


class GitLabAccounts:
    def __init__(self, url: str, secret: Secret, wait: RateLimitWait | None = None) -> None:
        self.url = url.rstrip("/")
        self._secret, self._wait = secret, wait
        self._clients: dict[str, GitLab] = {}

    @property
    def ca_bundle(self) -> str | None:
        """The certificates of a private authority, as PEM."""
        return self._secret.read().get("ca_bundle")

    @cached_property
    def session(self) -> requests.Session:
        return new_session(self.ca_bundle)

    @cached_property
    def anonymous(self) -> GitLab:
        """GitLab as the public sees it."""
        return GitLab(self.url, lambda _fresh: "", self.session, self._wait)

    def acting_as(self, username: str) -> GitLab:
        if username not in self._clients:
            self._clients[username] = GitLab(
                self.url, partial(self.token, username), self.session, self._wait
            )
        return self._clients[username]

    def token(self, username: str, fresh: bool = False) -> str:
        token = self._secret.read(fresh=fresh).get("tokens", {}).get(username)
        if token:
            return str(token)
        if not fresh:
            return self.token(username, True)
        raise Refused(f"No GitLab token is stored for the account {username}.")

    def upload(self, username: str, project_id: int, secret: str, name: str) -> Iterator[bytes]:
        """Download a file that a description or a note links. GitLab may redirect to its object storage."""
        url = f"{self.url}/api/v4/projects/{project_id}/uploads/{segment(secret)}/{segment(name)}"
        return download(url, self.token(username), verify=self.session.verify or True)

    def signing_keys(self) -> dict[str, Any]:
        """Return the public keys of GitLab's ID tokens, as a JWK set."""
        try:
            response = send(
                "get", f"{self.url}/oauth/discovery/keys", session=self.session, allow_redirects=True
            )
            response.raise_for_status()
            return dict(response.json())
        except requests.RequestException as error:
            raise PassingFault("GitLab's signing keys could not be read.") from error
