"""Verifies the token that the Bot Connector sends with an event."""

from typing import Any

import jwt
import requests

from bellpull.clients.http import send
from bellpull.clients.microsoft import routed
from bellpull.errors import Refused
from bellpull.surfaces import Payload, UnverifiableError

_HOST = "login.botframework.com"
_SKEW_SECONDS = 300
_TIMEOUT = 2


class ConnectorTokens:
    def __init__(self, stand_in_url: str) -> None:
        self._stand_in_url = stand_in_url
        self._keys: dict[str, Payload] = {}
        self._fetched_at = float("-inf")

    def vouches_for(self, token: str, activity: Payload, app_ids: list[str], now: float) -> bool:
        """Return whether the token is valid for this activity.

        The body is unsigned: the token covers only the service address and the channel.
        """
        try:
            key = self._key(str(jwt.get_unverified_header(token).get("kid")), now)
            if key is None or activity.get("channelId") not in key.get("endorsements", ()):
                return False
            claims = jwt.decode(
                token,
                jwt.PyJWK(key, "RS256").key,
                algorithms=["RS256"],
                audience=app_ids,
                issuer="https://api.botframework.com",
                options={"require": ["exp"], "verify_exp": False, "verify_iat": False, "verify_nbf": False},
            )
        except jwt.PyJWTError:
            return False
        is_current: bool = claims.get("nbf", 0) - _SKEW_SECONDS <= now <= claims["exp"] + _SKEW_SECONDS
        return is_current and str(claims.get("serviceurl")).rstrip("/") == activity["serviceUrl"].rstrip("/")

    def _key(self, key_id: str, now: float) -> Payload | None:
        # Anybody can send an unknown id, so that brings a fetch once an hour at most.
        if now - self._fetched_at >= (86_400 if key_id in self._keys else 3_600):
            try:
                listed = self._get(
                    self._get(f"https://{_HOST}/v1/.well-known/openidconfiguration")["jwks_uri"]
                )
                self._keys, self._fetched_at = {key["kid"]: key for key in listed["keys"]}, now
            except (requests.RequestException, KeyError, Refused):
                if key_id not in self._keys:
                    raise UnverifiableError("Microsoft's signing keys could not be fetched.") from None
        return self._keys.get(key_id)

    def _get(self, url: str) -> Any:
        response = send("get", routed(url, [_HOST], self._stand_in_url), timeout=_TIMEOUT)
        response.raise_for_status()
        return response.json()
