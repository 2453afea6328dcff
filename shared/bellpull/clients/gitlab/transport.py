"""Requests to GitLab as one account, with every failure sorted into passing or lasting."""

import re
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import requests

from bellpull.clients.gitlab.allowance import Allowance, allowance_in
from bellpull.clients.http import retry_after, send
from bellpull.errors import PassingFault, RateLimited, Refused

TokenSource = Callable[[bool], str]
"""Gives an account's token. The argument asks for it to be read afresh."""
RateLimitWait = Callable[[RateLimited, int], None]
"""Waits until a refused call may be repeated, or raises. The number says how often the call was tried."""

# Not every "read-only": a group that is over its plan's limits stays so until somebody acts.
_READ_ONLY_FOR_NOW = re.compile(r"maintenance mode|temporarily read-only|read-only (GitLab )?instance")


class GitLabFault(PassingFault):
    """GitLab gave no proper answer. It may be away, or only this call may fail."""


class GitLabClosed(GitLabFault):
    """GitLab says itself that it is away for now, as in its maintenance mode. It may still answer reads."""


class _GitLabRateLimit(GitLabFault, RateLimited):
    """GitLab answered 429, for a rate limit."""


class TokenRejected(PassingFault):
    """GitLab answered 401 to a token that was read afresh."""


def segment(value: str | int) -> str:
    """Quote a path, branch or file name for use as one part of a URL."""
    text = quote(str(value), safe="")
    if text in ("", ".", ".."):
        raise Refused(f"'{text}' names nothing in GitLab.", status=404)
    return text


@contextmanager
def suppress_refusal(*statuses: int) -> Iterator[None]:
    """Leave the block, and go on after it, if GitLab refuses with one of these statuses."""
    try:
        yield
    except Refused as refusal:
        if refusal.status not in statuses:
            raise


def _raise_passing(response: requests.Response, **_: Any) -> None:
    status, wait = response.status_code, retry_after(response.headers)
    if _is_closed(response):
        raise GitLabClosed(f"GitLab answered {status}: it is closed for now.", retry_after=wait)
    if status in (408, 429) or status >= 500:
        fault = _GitLabRateLimit if status == 429 else GitLabFault
        raise fault(f"GitLab answered {status}.", retry_after=wait)


def _is_closed(response: requests.Response) -> bool:
    """Return whether the response says that GitLab is closed for now.

    In maintenance mode a write gets a 503 with a time to come back, and a push gets a 403.
    """
    if response.status_code == 403:
        return _READ_ONLY_FOR_NOW.search(_complaint(response)) is not None
    return response.status_code == 503 and "Retry-After" in response.headers


class _Session(requests.Session):
    def rebuild_auth(self, prepared_request: requests.PreparedRequest, response: requests.Response) -> None:
        """Drop the token on a redirect to another host. requests would also add a login from ~/.netrc."""
        if self.should_strip_auth(response.url, prepared_request.url):  # type: ignore[no-untyped-call]
            prepared_request.headers.pop("Authorization", None)


def new_session(ca_bundle: str | None = None) -> requests.Session:
    session = _Session()
    if ca_bundle:
        # requests takes certificates only from a file.
        with tempfile.NamedTemporaryFile("w", suffix=".pem", delete=False) as file:
            file.write(ca_bundle)
        session.verify = file.name
        weakref.finalize(session, Path(file.name).unlink, missing_ok=True)
    session.hooks["response"].append(_raise_passing)
    return session


def _complaint(response: requests.Response) -> str:
    with suppress(ValueError, KeyError, TypeError):
        body = response.json()
        return str(body["error"] if "error" in body else body["message"])
    return response.content[:1200].decode(errors="replace")


class Transport:
    """Makes HTTP calls to GitLab as one account.

    python-gitlab is not used: its client loads a class for every resource, at each cold start.
    """

    def __init__(
        self, url: str, token: TokenSource, session: requests.Session, wait: RateLimitWait | None = None
    ) -> None:
        """Set up the client. `wait` waits out a rate limit.

        A Lambda function gives no `wait`: it is billed for waiting, and its queue brings the work back.
        """
        self._token, self._session, self._wait = token, session, wait
        self.allowance = Allowance()
        """What is left of the rate limit, by GitLab's last answer to this client."""
        self._rest_url = f"{url.rstrip('/')}/api/v4"
        self.graphql_url = f"{url}/api/graphql"

    def request(self, verb: str, path: str, /, *, stream: bool = False, **values: Any) -> requests.Response:
        """Make one call. `values` are the query of a GET and the JSON body of anything else."""
        values = {name: value for name, value in values.items() if value is not None}
        response = self._send(verb, path, values, stream, self._token(False))
        if response.status_code == 401:
            # The token may just have been replaced. A 401 changed nothing, so it is safe to repeat.
            response = self._send(verb, path, values, stream, self._token(True))
        if (status := response.status_code) == 401:
            # Rotating kills the old token a moment before the new one can be stored.
            raise TokenRejected("GitLab rejects the account's token; it may have expired.", max_tries=5)
        if status >= 300:
            raise Refused(f"GitLab answered {status}: {_complaint(response)[:300]}", status=status)
        return response

    def _send(
        self, verb: str, path: str, values: dict[str, Any], stream: bool, token: str
    ) -> requests.Response:
        tries = count(1)
        while True:
            try:
                return self._send_once(verb, path, values, stream, token)
            except RateLimited as fault:
                if self._wait is None:
                    raise
                self._wait(fault, next(tries))

    def _send_once(
        self, verb: str, path: str, values: dict[str, Any], stream: bool, token: str
    ) -> requests.Response:
        headers = {"User-Agent": "bellpull", "Content-Type": "application/json"}
        if token:
            # As Authorization, because requests drops only that header on a redirect to another host.
            headers["Authorization"] = f"Bearer {token}"
        try:
            response = send(
                verb,
                path if path.startswith(("http://", "https://")) else self._rest_url + path,
                session=self._session,
                params=values if verb == "get" else None,
                json=None if verb == "get" else values,
                headers=headers,
                stream=stream,
                allow_redirects=True,
            )
            if response.status_code >= 300:
                _ = response.content  # A streamed refusal is read here, where its breaking off is caught.
        except requests.exceptions.SSLError as error:
            advice = "If it has a private authority, run `bellpull setup gitlab --ca-file FILE`."
            raise GitLabFault(f"GitLab's certificate could not be verified. {advice}") from error
        except requests.RequestException as error:
            raise GitLabFault(f"GitLab could not be reached ({type(error).__name__}).") from error
        self.allowance = allowance_in(response.headers)
        # After these two, requests repeats a write as a GET, which succeeds and writes nothing.
        if any(
            hop.status_code in (301, 302) and hop.request.method not in ("GET", "HEAD")
            for hop in response.history
        ):
            raise Refused("GitLab redirected a write; check the GitLab URL of the stack.")
        if response.status_code == 401 and not token:
            raise Refused("GitLab shows this only to those who are signed in.", status=401)
        return response

    def call(self, verb: str, path: str, /, **values: Any) -> Any:
        response = self.request(verb, path, **values)
        try:
            return response.json() if response.content else None
        except ValueError as error:
            raise GitLabFault("GitLab's answer was not JSON.") from error

    def graphql(self, query: str, /, **variables: Any) -> Any:
        answer = self.call("post", self.graphql_url, query=query, variables=variables)
        if errors := answer.get("errors"):
            raise PassingFault(
                f"GitLab's GraphQL API failed: {str(errors[0].get('message'))[:200]}", max_tries=4
            )
        return answer["data"]

    def find(self, path: str, /, **query: Any) -> Any:
        """Make a GET call, and return `None` for what is missing or invisible."""
        with suppress_refusal(404):
            return self.call("get", path, **query)
        return None

    def chunks(self, path: str, /, **query: Any) -> Iterator[bytes]:
        """Read a body that may be too large to hold."""
        with self.request("get", path, stream=True, **query) as response:
            try:
                yield from response.iter_content(65_536)
            except requests.RequestException as error:
                raise GitLabFault("GitLab's answer broke off.") from error

    def pages(self, path: str, /, **query: Any) -> Iterator[Any]:
        page = "1"
        while page:
            response = self.request("get", path, page=page, per_page=100, **query)
            yield from response.json()
            page = response.headers.get("x-next-page", "")
