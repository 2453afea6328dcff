"""Slack's Web API as the app's bot, with every failure sorted into passing or lasting."""

import logging
from collections.abc import Iterator, Mapping
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit

from pydantic import Field

from bellpull.clients.aws import Secret
from bellpull.clients.downloads import download
from bellpull.clients.http import TIMEOUT, retry_after
from bellpull.domain import Record
from bellpull.errors import PassingFault, Refused

DEAD_TOKEN = frozenset({"invalid_auth", "not_authed", "token_revoked", "token_expired", "account_inactive"})
_PASSING = frozenset(
    {
        *("ratelimited", "rate_limited", "service_unavailable", "request_timeout"),
        *("team_added_to_org", "org_login_required", "fatal_error", "internal_error"),
    }
)
_FILE_HOSTS = {"slack.com": "files.slack.com", "slack-gov.com": "files.slack-gov.com"}
_PAGE_SIZE = 500
_MAX_PAGES = 40

# At the debug level the SDK logs what is posted.
_SILENT = logging.Logger("slack_sdk", logging.CRITICAL)


class SlackRefused(Refused):
    def __init__(self, method: str, code: str) -> None:
        super().__init__(f"Slack refused {method}: {code[:100]}.")
        self.code = code


class Bot(Record):
    user_id: str
    bot_id: str | None = None
    url: str | None = None
    """The workspace's address."""


class Member(Record):
    id: str
    name: str = ""
    real_name: str | None = None
    team_id: str | None = None
    enterprise_user: dict[str, Any] | None = None


class Metadata(Record):
    event_type: str = ""
    event_payload: dict[str, Any] = Field(default_factory=dict)


class Posted(Record):
    """A message as it is read back."""

    ts: str
    text: str = ""
    user: str | None = None
    bot_id: str | None = None
    metadata: Metadata | None = None
    blocks: list[dict[str, Any]] = Field(default_factory=list)
    attachments: list[dict[str, Any]] = Field(default_factory=list)
    files: list[dict[str, Any]] = Field(default_factory=list)


def moment(ts: str) -> tuple[int, int]:
    """Turn a `ts` into a pair of numbers that sorts. A float would lose the last digit."""
    seconds, _, rest = ts.partition(".")
    return int(seconds), int(rest or 0)


class SlackClient:
    def __init__(self, api_url: str, secret: Secret) -> None:
        self._url, self._secret = api_url.rstrip("/") + "/", secret
        self._bot: Bot | None = None

    def bot(self, *, fresh: bool = False) -> Bot:
        """Return the token's bot. Asking afresh also shows whether the token still works."""
        if fresh or self._bot is None:
            self._bot = Bot.model_validate(self._call("auth.test", params={}))
        return self._bot

    def scopes(self) -> set[str]:
        """Return the token's scopes, which Slack tells only in a header."""
        headers = self._respond("auth.test", self._secret.read().get("bot_token"), {"params": {}}).headers
        granted = next((value for name, value in headers.items() if name.lower() == "x-oauth-scopes"), "")
        return {scope.strip() for scope in granted.split(",")}

    def member(self, user_id: str) -> Member | None:
        try:
            return Member.model_validate(self._call("users.info", params={"user": user_id})["user"])
        except SlackRefused as refusal:
            if refusal.code in ("user_not_found", "user_not_visible"):
                return None
            raise

    def direct_channel(self, user_id: str) -> str:
        return str(self._call("conversations.open", params={"users": user_id})["channel"]["id"])

    def post(self, channel: str, thread_ts: str | None, message: Mapping[str, Any]) -> str:
        place = {"channel": channel} | ({"thread_ts": thread_ts} if thread_ts else {})
        body = {**message, **place, "unfurl_links": False, "unfurl_media": False}
        return str(self._call("chat.postMessage", json=body)["ts"])

    def update(self, channel: str, ts: str, message: Mapping[str, Any]) -> None:
        # Unlike a post, an update parses bare names unless it is told not to.
        self._call("chat.update", json={**message, "channel": channel, "ts": ts, "parse": "none"})

    def add_reaction(self, channel: str, ts: str, name: str) -> None:
        self._call("reactions.add", params={"channel": channel, "timestamp": ts, "name": name})

    def remove_reaction(self, channel: str, ts: str, name: str) -> None:
        self._call("reactions.remove", params={"channel": channel, "timestamp": ts, "name": name})

    def messages(self, channel: str, thread_ts: str | None, oldest: str | None = None) -> list[Posted]:
        """Return a thread's messages, or with no `thread_ts` the channel's own, oldest first."""
        method = "conversations.replies" if thread_ts else "conversations.history"
        query = {"channel": channel, "ts": thread_ts, "oldest": oldest, "include_all_metadata": True}
        # Later pages may repeat the parent.
        found = {data["ts"]: Posted.model_validate(data) for data in self._pages(method, query)}
        return [found[ts] for ts in sorted(found, key=moment)]

    def file(self, file_id: str) -> Iterator[bytes]:
        """Download a file. Slack is asked for its address, since a message may hold only a stub."""
        about = self._call("files.info", params={"file": file_id})["file"]
        url, api = str(about.get("url_private", "")), urlsplit(self._url)
        # The address of a file from another service, such as a shared drive, is that service's.
        if about.get("is_external") or not url.startswith(
            f"{api.scheme}://{_FILE_HOSTS.get(api.netloc, api.netloc)}/"
        ):
            raise Refused("It is not stored in Slack.")
        is_html = about.get("mimetype") == "text/html"
        return download(url, self._secret.read()["bot_token"], may_be_html=is_html)

    def _pages(self, method: str, query: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        cursor = None
        for _ in range(_MAX_PAGES):
            values = {**query, "limit": _PAGE_SIZE, "cursor": cursor}
            page = self._call(method, params={name: value for name, value in values.items() if value})
            yield from page.get("messages", [])
            if not (cursor := (page.get("response_metadata") or {}).get("next_cursor")):
                return

    def _call(self, method: str, **arguments: Any) -> dict[str, Any]:
        token = self._secret.read().get("bot_token")
        try:
            return self._send(method, token, arguments)
        except SlackRefused as refusal:
            # The app may just have been reinstalled, and a refused token has had no effect.
            if (
                refusal.code in DEAD_TOKEN
                and (new := self._secret.read(fresh=True).get("bot_token")) != token
            ):
                self._bot = None
                return self._send(method, new, arguments)
            raise

    def _send(self, method: str, token: str | None, arguments: Mapping[str, Any]) -> dict[str, Any]:
        data = self._respond(method, token, arguments).data
        if not isinstance(data, dict):
            raise PassingFault("Slack's answer was not JSON.")
        return data

    def _respond(self, method: str, token: str | None, arguments: Mapping[str, Any]) -> Any:
        # Imported here, so that a function which never calls Slack does not load it.
        from slack_sdk.errors import SlackApiError, SlackClientError
        from slack_sdk.web.client import WebClient

        if not token:
            raise SlackRefused(method, "not_authed")
        # The SDK's own retry after a dropped connection can post twice.
        client = WebClient(token, self._url, timeout=TIMEOUT, retry_handlers=[], logger=_SILENT)
        try:
            return client.api_call(method, **arguments)
        except SlackApiError as error:
            # The SDK's error quotes the response, which can hold what was posted.
            raise _sorted(method, error.response) from None
        except (OSError, HTTPException, SlackClientError, ValueError) as error:
            raise PassingFault(f"Slack could not be reached ({type(error).__name__}).") from None


def _sorted(method: str, response: Any) -> PassingFault | SlackRefused:
    status, data = getattr(response, "status_code", 500), getattr(response, "data", None)
    code = str(data.get("error", "")) if isinstance(data, dict) else ""
    if not code.isidentifier():
        code = ""  # For an answer that is not JSON, the SDK puts the start of the body here.
    if status in (408, 429) or status >= 500 or code in _PASSING or (status == 200 and not code):
        wait = retry_after(getattr(response, "headers", {}))
        return PassingFault(f"Slack answered {method} with {code or status}.", retry_after=wait)
    return SlackRefused(method, code or f"http_{status}")
