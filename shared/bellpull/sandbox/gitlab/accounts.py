"""Making users and their tokens."""

import re
import secrets

from .errors import refusal
from .instance import Instance
from .model import Group, Token, User

_USERNAME = re.compile(
    r"(?!(ai|duo)[-_])[a-z0-9][\w.-]{1,254}(?<!\.)(?<!\.git)(?<!\.atom)(?<!\.png)", re.I | re.A
)


def create_user(
    gitlab: Instance, username: str, name: str, *, bot: bool = False, service_account_of: Group | None = None
) -> User:
    if gitlab.state.user_named(username) or gitlab.state.group(username):
        raise refusal(400, "400 Bad request - Username has already been taken")
    if not _USERNAME.fullmatch(username):
        raise refusal(400, "400 Bad request - Username is reserved or has characters that are not allowed")
    user = User(gitlab.state.next_id("user"), username, name, bot, service_account_of=service_account_of)
    gitlab.state.users[user.id] = user
    return user


def issue_token(
    gitlab: Instance,
    user: User,
    name: str,
    scopes: list[str],
    *,
    expires_at: str | None = None,
    secret: str = "",
) -> Token:
    secret = secret or f"glpat-{secrets.token_urlsafe(15)}"
    token = Token(gitlab.state.next_id("token"), secret, user, name, scopes, expires_at)
    gitlab.state.tokens[secret] = token
    return token
