"""A client of the signed webhook, which signs and verifies with the `standardwebhooks` package."""

import base64
import json
import uuid
from datetime import UTC, datetime

import pytest
from standardwebhooks import Webhook
from starlette.requests import Request
from starlette.responses import Response

from bellpull.sandbox.server import BackgroundServer

SECRET = "whsec_" + base64.b64encode(b"the in-process client's secret!!").decode()
OTHER_SECRET = "whsec_" + base64.b64encode(b"another client's signing secret!").decode()


def signed(secret, content, now, message_id=None):
    message_id = message_id or uuid.uuid4().hex
    signature = Webhook(secret).sign(message_id, datetime.fromtimestamp(now, UTC), content)
    return {"webhook-id": message_id, "webhook-timestamp": str(int(now)), "webhook-signature": signature}


class Receiver:
    """Records what is sent to it. `statuses` are its next answers, before it goes back to 204."""

    def __init__(self):
        self.requests, self.statuses = [], []

    async def __call__(self, scope, receive, send):
        request = Request(scope, receive)
        body = await request.body()
        status, headers = self.statuses.pop(0) if self.statuses else (204, {})
        if status < 300:
            self.requests.append((request.url.path, dict(request.headers), body))
        await Response(status_code=status, headers=headers)(scope, receive, send)


@pytest.fixture(scope="session")
def _receiver():
    receiver = Receiver()
    with BackgroundServer(receiver) as server:
        receiver.url = server.url
        yield receiver


@pytest.fixture
def receiver(_receiver):
    _receiver.requests.clear()
    _receiver.statuses.clear()
    return _receiver


class Client:
    def __init__(self, world, receiver):
        self.world, self.receiver = world, receiver
        world.network.serve("client", receiver.url, receiver)
        self.config = f"""
webhook_clients:
  alerts: {{user: developer, flows: [developer/v1, software_development, code_review/v1, fix_pipeline/v1], events_url: "{receiver.url}/events"}}
  other: {{user: guest, flows: [developer/v1]}}
"""
        world.secrets["WebhookSecret"] = {"clients": {"alerts": SECRET, "other": [OTHER_SECRET]}}

    def post(self, body, *, secret=SECRET, message_id=None):
        text = body if isinstance(body, str) else json.dumps(body)
        return self.world.http(
            "POST", "/webhooks/generic", text.encode(), signed(secret, text, self.world.clock(), message_id)
        )

    def start(self, *, secret=SECRET, message_id=None, **fields):
        task = {"goal": "Look around.", "project": "acme/web/shop", "workflow_definition": "developer/v1"}
        return self.post(task | fields, secret=secret, message_id=message_id)

    def call(self, method, path, secret=SECRET):
        path = f"/webhooks/generic/runs/{path}"
        return self.world.http(method, path, None, signed(secret, f"{method} {path}", self.world.clock()))

    def events(self):
        """One for each webhook-id, as a client that follows the specification keeps them."""
        for _, headers, body in self.receiver.requests:
            expected = signed(SECRET, body.decode(), int(headers["webhook-timestamp"]), headers["webhook-id"])
            assert headers["webhook-signature"] == expected["webhook-signature"]
        return list(
            {headers["webhook-id"]: json.loads(body) for _, headers, body in self.receiver.requests}.values()
        )


@pytest.fixture
def client(world, receiver):
    from tests.world.world import CONFIG

    client = Client(world, receiver)
    world.apply(
        CONFIG + "      software_development: {service_account: bellpull-developer}\n" + client.config
    )
    return client
