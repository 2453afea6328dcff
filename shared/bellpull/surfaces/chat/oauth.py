"""Identifies a person through GitLab's OAuth. The token is used for one call, and then revoked."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any
from urllib.parse import urlencode

import requests

from bellpull.clients.gitlab.models import Profile
from bellpull.clients.gitlab.transport import new_session
from bellpull.clients.http import send
from bellpull.errors import BellpullError, PassingFault, Refused
from bellpull.surfaces.chat.port import Port
from bellpull.telemetry import log_fault


def link_url(chat: Port) -> str:
    return f"{chat.services.environment.gateway_url.rstrip('/')}/{chat.adapter_key}/link"


@dataclass(frozen=True)
class Application:
    gitlab_url: str
    redirect_uri: str
    client_id: str
    client_secret: str = field(repr=False)

    @classmethod
    def of(cls, chat: Port) -> "Application | None":
        secret = chat.secret()
        client_id = secret.get("gitlab_oauth_client_id")
        client_secret = secret.get("gitlab_oauth_client_secret")
        if not client_id or not client_secret:
            return None
        return cls(chat.services.gitlab.url, f"{link_url(chat)}/callback", client_id, client_secret)

    def authorize_url(self, state: str, challenge: str) -> str:
        query = {
            "client_id": self.client_id,
            "redirect_uri": self.redirect_uri,
            "response_type": "code",
            "scope": "read_user",
            "state": state,
            "code_challenge": challenge,
            "code_challenge_method": "S256",
        }
        return f"{self.gitlab_url}/oauth/authorize?{urlencode(query)}"

    def identify(self, code: str, verifier: str, ca_bundle: str | None) -> Profile:
        call = partial(self._call, new_session(ca_bundle))
        client = {"client_id": self.client_id, "client_secret": self.client_secret}
        grant = {"grant_type": "authorization_code", "code": code, "code_verifier": verifier}
        issued = call("post", "/oauth/token", data=client | grant | {"redirect_uri": self.redirect_uri})
        token = issued["access_token"]
        try:
            headers = {"Authorization": f"Bearer {token}"}
            return Profile.model_validate(call("get", "/api/v4/user", headers=headers))
        finally:
            try:
                call("post", "/oauth/revoke", data=client | {"token": token})
            except BellpullError as error:
                # Nobody holds the token after this call, and it expires by itself.
                log_fault("An OAuth token could not be revoked", error)

    def _call(self, session: requests.Session, verb: str, path: str, **options: Any) -> Any:
        try:
            response = send(verb, self.gitlab_url + path, session=session, **options)
            if response.status_code != 200:
                raise Refused(f"GitLab answered {path} with {response.status_code}.")
            return response.json()
        except requests.RequestException as error:
            raise PassingFault(f"GitLab could not be reached ({type(error).__name__}).") from None
