"""OAuth's authorization code flow with PKCE, and the keys that verify ID tokens."""

import base64
import hashlib
import secrets
from html import escape
from urllib.parse import urlencode

from starlette.requests import Request

from . import accounts
from .errors import ApiError
from .git_http import basic_credentials
from .model import Json, OAuthApplication, OAuthGrant
from .routing import Call, Reply, Routes

routes = Routes()
_CODE_SECONDS = 600


def client_credentials(request: Request) -> Json:
    client_id, secret = basic_credentials(request)
    return {"client_id": client_id, "client_secret": secret} if client_id else {}


@routes.on("GET", "/oauth/discovery/keys")
def keys(call: Call) -> Json:
    return call.gitlab.issuer.key_set()


@routes.on("GET", "/oauth/authorize")
def authorize(call: Call) -> Reply:
    state = call.gitlab.state
    application = state.oauth_applications.get(call.text("client_id"))
    if application is None:
        raise ApiError(401, {"error": "invalid_client"})
    if call.text("redirect_uri") != application.redirect_uri:
        raise ApiError(400, {"error": "invalid_redirect_uri"})
    if call.text("response_type") != "code":
        raise ApiError(400, {"error": "unsupported_response_type"})
    if call.has("code_challenge") and call.text("code_challenge_method") != "S256":
        raise ApiError(400, {"error": "invalid_code_challenge_method"})
    user = call.viewer or state.user_named(call.text("sign_in_as"))
    if user is None:
        return _sign_in_page(call)
    if user.bot or user.state != "active":
        raise ApiError(403, {"error": "access_denied"})
    code = secrets.token_hex(32)
    state.oauth_grants[code] = OAuthGrant(
        call.text("client_id"),
        user,
        call.text("scope", "read_user").split(),
        call.text("code_challenge") or None,
        call.gitlab.clock() + _CODE_SECONDS,
    )
    query = urlencode({"code": code} | ({"state": call.text("state")} if call.has("state") else {}))
    joint = "&" if "?" in application.redirect_uri else "?"
    return Reply(302, headers={"Location": application.redirect_uri + joint + query})


@routes.on("POST", "/oauth/token")
def exchange(call: Call) -> Reply:
    application = _client(call)
    if call.text("grant_type") != "authorization_code":
        raise ApiError(400, {"error": "unsupported_grant_type"})
    grant = call.gitlab.state.oauth_grants.pop(call.text("code"), None)
    digest = hashlib.sha256(call.text("code_verifier").encode()).digest()
    if (
        grant is None
        or grant.client_id != call.text("client_id")
        or grant.expires_at <= call.gitlab.clock()
        or grant.challenge not in (None, base64.urlsafe_b64encode(digest).decode().rstrip("="))
        or call.text("redirect_uri") != application.redirect_uri
    ):
        raise ApiError(400, {"error": "invalid_grant"})
    token = accounts.issue_token(call.gitlab, grant.user, "oauth", grant.scopes, secret=secrets.token_hex(32))
    body = {
        "access_token": token.secret,
        "token_type": "Bearer",
        "expires_in": 7200,
        "refresh_token": secrets.token_hex(32),
        "scope": " ".join(grant.scopes),
        "created_at": int(call.gitlab.clock()),
    }
    return Reply(200, body)


@routes.on("POST", "/oauth/revoke")
def revoke(call: Call) -> Reply:
    _client(call)
    token = call.gitlab.state.tokens.get(call.text("token"))
    if token and token.name == "oauth":
        token.revoked = True
    return Reply(200, {})


def _client(call: Call) -> OAuthApplication:
    application = call.gitlab.state.oauth_applications.get(call.text("client_id"))
    if application is None or application.secret != call.text("client_secret"):
        raise ApiError(401, {"error": "invalid_client"})
    return application


def _sign_in_page(call: Call) -> Reply:
    people = [user.username for user in call.gitlab.state.users.values() if not user.bot]
    links = "".join(
        f'<li><a href="?{escape(urlencode({**call.parameters, "sign_in_as": name}))}">{escape(name)}</a></li>'
        for name in people
    )
    page = f"<!doctype html><title>Sandbox GitLab</title><h1>Sign in as</h1><ul>{links}</ul>"
    return Reply(200, page, {"Content-Type": "text/html; charset=utf-8"})
