"""Users, service accounts and their tokens."""

import secrets
from datetime import date, timedelta
from functools import partial

from .. import accounts, views
from ..errors import bad_parameter, forbidden, not_found, refusal, unauthorized
from ..model import AccessLevel, Group, Json, Token, User
from ..routing import GROUP, Call, Reply, Routes
from ..webhooks import VERSION

routes = Routes()
_ACCOUNTS = f"{GROUP}/service_accounts"
_TOKENS = f"{_ACCOUNTS}/:user/personal_access_tokens"
_SCOPES = {"api", "read_api", "read_user", "read_repository", "write_repository", "self_rotate"}


@routes.on("GET", "/version", "/metadata")
def version(call: Call) -> Json:
    if call.viewer is None:
        raise unauthorized()
    number = "17.11.7-ee" if call.gitlab.policies.is_version_17 else VERSION
    return {"version": number, "revision": "sandbox", "enterprise": True}


@routes.on("GET", "/user")
def current_user(call: Call) -> Json:
    return (
        _profile(call, call.user)
        | {"email": call.user.email, "commit_email": call.user.email}
        | ({"is_admin": True} if call.user.admin else {})
    )


@routes.on("GET", "/users")
def list_users(call: Call) -> Reply:
    users = list(call.gitlab.state.users.values())
    if call.has("username"):
        users = [user for user in users if user.username.lower() == call.text("username").lower()]
    elif call.viewer is None:
        raise forbidden()
    # No seeded address is public, so a search by e-mail finds nobody.
    users = [user for user in users if call.text("search").lower() in f"{user.username} {user.name}".lower()]
    return call.page(users, partial(views.user, call.gitlab))


@routes.on("GET", "/users/:user")
def get_user(call: Call) -> Json:
    if call.viewer is None:
        raise forbidden()
    return _profile(call, call.one(call.gitlab.state.users, "user", "User"))


@routes.on("GET", "/personal_access_tokens/self")
def own_token(call: Call) -> Json:
    if call.token is None:
        raise unauthorized()
    return _token(call, call.token)


@routes.on("GET", _ACCOUNTS)
def list_service_accounts(call: Call) -> Reply:
    group = _owning_group(call)
    return call.page(
        [user for user in call.gitlab.state.users.values() if user.service_account_of is group], _account
    )


@routes.on("POST", _ACCOUNTS)
def create_service_account(call: Call) -> Json:
    group = _owning_group(call)
    if not (call.gitlab.policies.owners_create_service_accounts or call.user.admin):
        raise refusal(
            400, "400 Bad request - User does not have permission to create a service account in this group."
        )
    username = call.text("username", f"service_account_group_{group.id}_{secrets.token_hex(16)}")
    name = call.text("name", "Service account user")
    return _account(accounts.create_user(call.gitlab, username, name, bot=True, service_account_of=group))


@routes.on("PATCH", f"{_ACCOUNTS}/:user")
def edit_service_account(call: Call) -> Json:
    """Set a service account's address at once, as GitLab does with e-mail confirmation off.

    With confirmation on, the address would wait as `unconfirmed_email`.
    """
    user = _service_account(call)
    email = call.text("email", user.email).lower()
    if any(other.email == email for other in call.gitlab.state.users.values() if other is not user):
        raise refusal(400, "Email has already been taken")
    user.chosen_email = email
    return _account(user)


@routes.on("GET", _TOKENS)
def list_tokens(call: Call) -> Reply:
    tokens = [_token(call, token) for token in _tokens(call).values()]
    state = call.text("state")
    return call.page([token for token in tokens if not state or token["active"] == (state == "active")], dict)


@routes.on("POST", _TOKENS)
def create_token(call: Call) -> Json:
    user, scopes = _service_account(call), call.words("scopes")
    if not scopes or not _SCOPES.issuperset(scopes):
        raise bad_parameter("scopes does not have a valid value" if scopes else "scopes is missing")
    if call.gitlab.policies.only_fine_grained_tokens:
        raise refusal(
            422, "Creation of legacy personal access tokens is disabled. Use a fine-grained token instead."
        )
    token = accounts.issue_token(call.gitlab, user, call.required("name"), scopes, expires_at=_expiry(call))
    return _token(call, token) | {"token": token.secret}


@routes.on("DELETE", f"{_TOKENS}/:token")
def revoke_token(call: Call) -> None:
    call.one(_tokens(call), "token").revoked = True


def _owning_group(call: Call) -> Group:
    group = call.group(AccessLevel.OWNER)
    policies = call.gitlab.policies
    if not call.gitlab.service_accounts_available or (policies.on_trial and not policies.identity_verified):
        raise forbidden()
    return group


def _service_account(call: Call) -> User:
    group, user = _owning_group(call), call.one(call.gitlab.state.users, "user", "User")
    if user.service_account_of is not group:
        raise not_found("User")
    return user


def _tokens(call: Call) -> dict[int, Token]:
    user = _service_account(call)
    return {token.id: token for token in call.gitlab.state.tokens.values() if token.user is user}


def _expiry(call: Call) -> str:
    today = date.fromisoformat(call.gitlab.today())
    latest = today + timedelta(call.gitlab.policies.longest_token_days)
    try:
        expiry = date.fromisoformat(call.text("expires_at", str(latest))[:10])
    except ValueError:
        raise bad_parameter("expires_at is invalid") from None
    if expiry > latest:
        raise refusal(422, f"Expiration date must be before {latest}")
    return expiry.isoformat()


def _profile(call: Call, user: User) -> Json:
    return views.user(call.gitlab, user) | {"bot": user.bot, "public_email": None}


def _account(user: User) -> Json:
    return views.fields(user, "id username name email")


def _token(call: Call, token: Token) -> Json:
    active = not token.revoked and not call.gitlab.has_expired(token.expires_at)
    extra = {"user_id": token.user.id, "active": active, "expires_at": token.expires_at}
    return views.fields(token, "id name scopes revoked") | extra
