"""The pages that a person sees while linking."""

from collections.abc import Iterable
from html import escape

from aws_lambda_powertools.event_handler import Response

from bellpull.domain import User
from bellpull.store.slack import INVITATION_SECONDS
from bellpull.surfaces.slack.linking import Departure

_COOKIE = "bellpull_link"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
}


def _page(status: int, title: str, body: str, cookie: str | None = None) -> Response[str]:
    page = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title>"
        '<body style="font: 1.1rem/1.5 system-ui; max-width: 36rem; margin: 4rem auto; padding: 0 1rem">'
        f"<h1>{title}</h1>{body}</body></html>"
    )
    headers = _HEADERS | ({"Set-Cookie": cookie} if cookie else {})
    return Response(status, "text/html; charset=utf-8", page, headers)


def departure(found: Departure, gateway_url: str) -> Response[str]:
    body = (
        f"<p>The Slack user <strong>{escape(found.slack_name)}</strong> will be able to start agents "
        "with your GitLab rights.</p><p>If that is not you, or somebody sent you this link, stop here.</p>"
        f'<p><a href="{escape(found.authorize_url)}">That is me. Continue to GitLab</a></p>'
    )
    # With no Path, the cookie goes to this page's folder, whatever prefix the gateway has.
    cookie = f"{_COOKIE}={found.verifier}; Max-Age={INVITATION_SECONDS}; HttpOnly; SameSite=Lax"
    secure = "; Secure" if gateway_url.startswith("https:") else ""
    return _page(200, "Link your GitLab account", body, cookie + secure)


def linked(slack_name: str, user: User) -> Response[str]:
    body = (
        f"<p>The Slack user <strong>{escape(slack_name)}</strong> is linked to the GitLab account "
        f"<strong>{escape(user.username)}</strong>. Go back to Slack and ask again.</p>"
    )
    return _page(200, "Linked", body, f"{_COOKIE}=; Max-Age=0")


def problem(status: int, message: str) -> Response[str]:
    return _page(status, "Not linked", f"<p>{escape(message)}</p>")


def verifier_in(cookies: Iterable[str]) -> str:
    pairs = (pair.strip().partition("=") for line in cookies for pair in line.split(";"))
    return next((value for name, _, value in pairs if name == _COOKIE), "")
