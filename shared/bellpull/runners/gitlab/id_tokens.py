"""Checking the ID token that GitLab gives a CI job."""

from typing import Any

from bellpull.clients.gitlab.accounts import GitLabAccounts
from bellpull.domain import Clock
from bellpull.runners.base import BadProof

_LEEWAY = 60
_KEYS_LIFETIME = 3600
_REFETCH_PAUSE = 10


class IdTokens:
    def __init__(self, accounts: GitLabAccounts, audience: str, clock: Clock) -> None:
        self._accounts, self._audience, self._clock = accounts, audience, clock
        self._keys: dict[str, Any] = {}
        self._fetched_at = float("-inf")

    def claims(self, token: str, issuer: str | None = None) -> dict[str, Any]:
        import jwt  # Only the run API checks tokens, and this import is slow.

        try:
            key = self._key(str(jwt.get_unverified_header(token).get("kid")))
            claims: dict[str, Any] = jwt.decode(
                token,
                jwt.PyJWK(key).key,
                algorithms=["RS256"],
                audience=self._audience,
                issuer=issuer or self._accounts.url,
                options={"require": ["exp"], "verify_exp": False, "verify_iat": False, "verify_nbf": False},
            )
        except jwt.PyJWTError as error:
            raise BadProof(f"The ID token is not valid ({type(error).__name__}).") from error
        if claims["exp"] + _LEEWAY < self._clock():
            raise BadProof("The ID token has expired.")
        return claims

    def _key(self, key_id: str) -> Any:
        age = self._clock() - self._fetched_at
        if age > _KEYS_LIFETIME or (key_id not in self._keys and age > _REFETCH_PAUSE):
            # The keys come from GitLab itself, also where its tokens name another issuer.
            self._keys = {key.get("kid"): key for key in self._accounts.signing_keys()["keys"]}
            self._fetched_at = self._clock()
        if key_id not in self._keys:
            raise BadProof("The ID token is signed with a key that GitLab does not list.")
        return self._keys[key_id]
