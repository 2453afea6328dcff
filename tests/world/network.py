"""HTTP without sockets: the real clients' requests go straight into the stand-ins' applications."""

import asyncio
import io
import json
from email.message import Message
from http import HTTPStatus
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.response import addinfourl

import requests
import urllib3
from slack_sdk.web import base_client
from starlette.concurrency import run_in_threadpool

from bellpull.sandbox.gitlab import app as gitlab_app
from bellpull.sandbox.slack import app as slack_app
from tests.world.aws import finished

_send, _urlopen = requests.adapters.HTTPAdapter.send, base_client.urlopen


async def _here_unless_served(function, *args):
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return function(*args)
    return await run_in_threadpool(function, *args)


def _exchange(app, method, url, headers, body, address=None):
    parts, sent = urlsplit(url), []
    body = body.read() if hasattr(body, "read") else body
    scope = {
        "type": "http",
        "method": method,
        "scheme": parts.scheme,
        "client": (address, 0) if address else None,
        "server": (parts.hostname, parts.port),
        "path": unquote(parts.path),
        "raw_path": parts.path.encode(),
        "query_string": parts.query.encode(),
        "headers": [(name.lower().encode(), str(value).encode()) for name, value in headers],
    }

    async def receive():
        return {"type": "http.request", "body": body.encode() if isinstance(body, str) else body or b""}

    async def send(message):
        sent.append(message)

    finished(app(scope, receive, send))
    start, *rest = sent
    headers = [(name.decode(), value.decode()) for name, value in start["headers"]]
    return start["status"], headers, io.BytesIO(b"".join(part.get("body", b"") for part in rest))


def serve_run_api(world):
    """Let the functions reach the stack's own address, as they do to see whether a silent job could."""

    async def app(scope, _receive, send):
        status, answer = world.http(scope["method"], scope["path"])
        await send({"status": status, "headers": []})
        await send({"body": json.dumps(answer).encode()})

    world.network.serve("gateway", world.gateway_url, app)


class Network:
    """Every request passes `around(name, perform)`. One to an address that is not served here is sent."""

    def __init__(self, monkeypatch, around):
        self._apps, self._around = {}, around
        self.address = "127.0.0.1"  # What the stand-ins are told of the caller.
        for module in (gitlab_app, slack_app):
            monkeypatch.setattr(module, "run_in_threadpool", _here_unless_served)
        monkeypatch.setattr(
            requests.adapters.HTTPAdapter, "send", lambda *args, **options: self._requests(*args, **options)
        )
        monkeypatch.setattr(base_client, "urlopen", self._urllib)
        # Looking for a proxy and a .netrc takes longer than the rest of a call.
        monkeypatch.setattr(requests.sessions, "get_environ_proxies", lambda *_, **__: {})
        monkeypatch.setattr(requests.sessions, "get_netrc_auth", lambda *_: None)

    def serve(self, service, url, app):
        self._apps[urlsplit(url).netloc] = service, app

    def _find(self, method, url):
        parts = urlsplit(url)
        service, app = self._apps.get(parts.netloc, ("http", None))
        return f"{service}:{method} {parts.path}", app

    def _requests(self, adapter, request, **options):
        name, app = self._find(request.method, request.url)

        def perform():
            if app is None:
                return _send(adapter, request, **options)
            status, headers, body = _exchange(
                app, request.method, request.url, request.headers.items(), request.body, self.address
            )
            raw = urllib3.HTTPResponse(
                body, headers, status, reason=HTTPStatus(status).phrase, preload_content=False
            )
            return adapter.build_response(request, raw)

        return self._around(name, perform)

    def _urllib(self, request, **options):
        url = request.full_url
        name, app = self._find(request.get_method(), url)

        def perform():
            if app is None:
                return _urlopen(request, **options)
            status, pairs, body = _exchange(
                app, request.get_method(), url, request.header_items(), request.data
            )
            headers = Message()
            for header, value in pairs:
                headers[header] = value
            if status >= 400:
                raise HTTPError(url, status, HTTPStatus(status).phrase, headers, body)
            return addinfourl(body, headers, url, status)

        return self._around(name, perform)
