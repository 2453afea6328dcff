"""The pages that a person sees while linking."""

from html import escape
from typing import Any

from bellpull.errors import ApiError, PassingFault
from bellpull.http_api import HttpAnswer, Routes
from bellpull.store.chats import INVITATION_SECONDS
from bellpull.surfaces.chat import linking
from bellpull.surfaces.chat.port import Port
from bellpull.telemetry import log_fault

_COOKIE = "bellpull_link"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
}


def serve(chat: Port, event: dict[str, Any], context: Any) -> dict[str, Any]:
    """Answer the HTTP API's event for `GET /<adapter key>/link`, or for its `/callback`."""
    app, path = Routes(_problem), f"/{chat.adapter_key}/link"
    query = event.get("queryStringParameters") or {}
    app.get(path)(lambda: _start_page(chat, query))
    app.get(f"{path}/callback")(lambda: _callback_page(chat, query, _verifier_in(event)))
    return app.resolve(event)


def _page(status: int, title: str, body: str, cookie: str | None = None) -> HttpAnswer:
    page = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title>"
        '<body style="font: 1.1rem/1.5 system-ui; max-width: 36rem; margin: 4rem auto; padding: 0 1rem">'
        f"<h1>{title}</h1>{body}</body></html>"
    )
    headers = _HEADERS | ({"Set-Cookie": cookie} if cookie else {})
    return HttpAnswer(status, "text/html; charset=utf-8", page, headers)


def _start_page(chat: Port, query: dict[str, str]) -> HttpAnswer:
    name, authorize_url, verifier = linking.begin(chat, query.get("token", ""))
    body = (
        f"<p>The {chat.title} user <strong>{escape(name)}</strong> will be able to start agents "
        "with your GitLab rights.</p><p>If that is not you, or somebody sent you this link, stop here.</p>"
        f'<p><a href="{escape(authorize_url)}">That is me. Continue to GitLab</a></p>'
    )
    # With no Path, the cookie goes to this page's folder, whatever prefix the gateway has.
    cookie = f"{_COOKIE}={verifier}; Max-Age={INVITATION_SECONDS}; HttpOnly; SameSite=Lax"
    secure = "; Secure" if chat.services.environment.gateway_url.startswith("https:") else ""
    return _page(200, "Link your GitLab account", body, cookie + secure)


def _callback_page(chat: Port, query: dict[str, str], verifier: str) -> HttpAnswer:
    name, user = linking.finish(chat, query.get("state", ""), query.get("code", ""), verifier)
    body = (
        f"<p>The {chat.title} user <strong>{escape(name)}</strong> is linked to the GitLab account "
        f"<strong>{escape(user.username)}</strong>. Go back to {chat.title} and ask again.</p>"
    )
    return _page(200, "Linked", body, f"{_COOKIE}=; Max-Age=0")


def _problem(error: ApiError | PassingFault) -> HttpAnswer:
    if isinstance(error, ApiError):
        return _page(error.status, "Not linked", f"<p>{escape(str(error))}</p>")
    log_fault("Linking failed", error)
    return _page(503, "Not linked", "<p>A service is not answering. Open the link again in a minute.</p>")


def _verifier_in(event: dict[str, Any]) -> str:
    lines = [*(event.get("cookies") or []), (event.get("headers") or {}).get("cookie", "")]
    pairs = (pair.strip().partition("=") for line in lines for pair in line.split(";"))
    return next((value for name, _, value in pairs if name == _COOKIE), "")
