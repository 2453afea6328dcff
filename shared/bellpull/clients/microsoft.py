"""Which addresses are Microsoft's, and plain HTTP to the Bot Connector and to Graph."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import requests

from bellpull.clients.downloads import download
from bellpull.clients.http import https_host, json_object, retry_after, send
from bellpull.errors import PassingFault, Refused

if TYPE_CHECKING:
    from bellpull.clients.aws import Secret

# Anybody can get a name under trafficmanager.net, so these are matched whole.
CONNECTOR_HOSTS = ("smba.trafficmanager.net", "smba.infra.gcc.teams.microsoft.com")
GRAPH_HOST = "graph.microsoft.com"
_RENEW_SECONDS = 300
_ATTACHMENT = re.compile(r"https://[^/]+/([\w-]+/){0,2}v3/attachments/[\w=-]+/views/\w+")

Json = dict[str, Any]


def routed(url: str, hosts: Collection[str], stand_in_url: str) -> str:
    """Return the address to call, or refuse a URL whose host is not among `hosts`.

    A stand-in has each host as a folder.
    """
    if https_host(url) not in hosts:
        raise Refused("The address is not one of Microsoft's.")
    return f"{stand_in_url}/{url.removeprefix('https://')}" if stand_in_url else url


class Microsoft:
    def __init__(self, secret: "Secret", stand_in_url: str, clock: Callable[[], float]) -> None:
        self._secret, self._stand_in_url, self._clock = secret, stand_in_url, clock
        self._session = requests.Session()
        self._tokens: dict[str | None, tuple[str, float]] = {}

    def connector(self, method: str, service_url: str, *path: str, body: Json | None = None) -> Json:
        url = "/".join([service_url.rstrip("/"), "v3", *(quote(part, safe="") for part in path)])
        query = "?pageSize=500" if path[-1] == "pagedmembers" else ""
        return self._call(method, routed(url + query, CONNECTOR_HOSTS, self._stand_in_url), None, body)

    def graph(self, url: str, tenant: str) -> Json:
        return self._call("GET", routed(url, [GRAPH_HOST], self._stand_in_url), tenant, None)

    def file(self, url: str, tenant: str) -> Iterator[bytes]:
        host = https_host(url)
        if host.endswith(".sharepoint.com"):  # The address holds its own permission.
            return download(routed(url, [host], self._stand_in_url), None)
        target = routed(url, [*CONNECTOR_HOSTS, GRAPH_HOST], self._stand_in_url)
        if host != GRAPH_HOST and not _ATTACHMENT.fullmatch(url):
            raise Refused("The address is not that of an attachment.")
        return download(target, self.token(tenant if host == GRAPH_HOST else None))

    def token(self, graph_tenant: str | None = None, *, fresh: bool = False) -> str:
        """Return a token for the Bot Connector, or for Graph if a tenant is given."""
        token, expires_at = self._tokens.get(graph_tenant, ("", 0))
        if fresh or self._clock() >= expires_at:
            app = self._secret.read(fresh=fresh)
            if not all(app.get(key) for key in ("app_id", "tenant_id", "client_secret")):
                raise Refused("No Teams app is stored. Run `bellpull setup teams`.")
            form = {
                "grant_type": "client_credentials",
                "client_id": app["app_id"],
                "client_secret": app["client_secret"],
                "scope": f"https://{GRAPH_HOST if graph_tenant else 'api.botframework.com'}/.default",
            }
            host = "login.microsoftonline.com"
            url = f"https://{host}/{quote(graph_tenant or app['tenant_id'], safe='')}/oauth2/v2.0/token"
            granted = self._send("POST", routed(url, [host], self._stand_in_url), data=form)
            token = granted["access_token"]
            self._tokens[graph_tenant] = token, self._clock() + int(granted["expires_in"]) - _RENEW_SECONDS
        return token

    def _call(self, method: str, url: str, graph_tenant: str | None, body: Json | None) -> Json:
        try:
            return self._send(method, url, self.token(graph_tenant), json=body)
        except Refused as refusal:
            if refusal.status != 401:
                raise
        return self._send(method, url, self.token(graph_tenant, fresh=True), json=body)

    def _send(self, method: str, url: str, token: str = "", **content: Any) -> Json:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            response = send(method, url, session=self._session, headers=headers, **content)
        except requests.RequestException as error:
            raise PassingFault(f"Microsoft did not answer ({type(error).__name__}).") from None
        status, answer = response.status_code, json_object(response)
        if status < 300:
            return answer
        message = f"Microsoft answered with status {status} ({_code(answer)})."
        if status in (408, 412, 429) or status >= 500:
            raise PassingFault(message, retry_after=retry_after(response.headers))
        raise Refused(message, status=status)


def _code(answer: Mapping[str, Any]) -> str:
    """Return only the error's code, since the error's text can quote a message."""
    error = answer.get("error")
    return str((error.get("code") if isinstance(error, dict) else error) or "no code")[:60]
