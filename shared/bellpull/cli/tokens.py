"""Whether a GitLab token is fit for an account."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import TokenRejected
from bellpull.errors import Refused

RENEW_WITHIN_DAYS = 30


@dataclass(frozen=True)
class TokenState:
    problem: str | None = None
    days_left: float = float("inf")


def inspect_token(gitlab: GitLab, username: str) -> TokenState:
    try:
        token, user = gitlab.call("get", "/personal_access_tokens/self"), gitlab.call("get", "/user")
    except TokenRejected:
        return TokenState("GitLab rejects the token. It has expired or was revoked.")
    except Refused as refusal:
        return TokenState(str(refusal))
    if user["username"].lower() != username:
        return TokenState(f"The token belongs to {user['username']}.")
    if "api" not in token["scopes"]:
        return TokenState("The token lacks the scope `api`.")
    if not token.get("expires_at"):
        return TokenState()
    return TokenState(days_left=(date.fromisoformat(token["expires_at"]) - datetime.now(UTC).date()).days)
