"""The chat that `examples/chatroom.py` talks to, and its deployment as docs/adapters.md describes it."""

import importlib
import json
from urllib.parse import parse_qsl, urlsplit

import pytest
from starlette.requests import Request
from starlette.responses import JSONResponse

from bellpull import trigger
from bellpull.sandbox.server import BackgroundServer
from tests.world import policies
from tests.world.webhook import SECRET, signed


class Rooms:
    """`faults` spoil the next calls: "refused" and "fails" have no effect, and "answer lost" has."""

    def __init__(self):
        self.messages, self.faults = [], []

    def add(self, **message):
        self.messages.append(message | {"id": str(len(self.messages) + 1)})
        return self.messages[-1]

    async def __call__(self, scope, receive, send):
        request = Request(scope, receive)
        body, fault = await request.json(), self.faults.pop(0) if self.faults else None
        status, message = {None: 200, "refused": 403, "fails": 503, "answer lost": 504}[fault], {}
        if request.headers["authorization"] != "Bearer chatroom-token":
            status = 401
        elif status in (200, 504) and request.method == "POST":
            message = self.add(**body, by_app=True)
        elif status in (200, 504):
            self.messages[int(request.url.path.rpartition("/")[2]) - 1].update(body)
        await JSONResponse(message, status)(scope, receive, send)


class Chatroom:
    def __init__(self, world, rooms, example):
        self.world, self.rooms, self.example = world, rooms, example

    def say(self, text, thread=None, user="dev", by_app=False):
        """Write a message, and deliver it."""
        message = self.rooms.add(room="general", thread=thread, text=text, user=user, by_app=by_app)
        self.deliver(message)
        return message

    def deliver(self, message, secret=SECRET):
        body = json.dumps({"type": "message", "team": "acme"} | message)
        with self.world.role_of("SlackEventsFunction"):
            headers = signed(secret, body, self.world.clock())
            return self.example.receive(self.world.services, headers, body.encode())

    def posts(self, room="general"):
        return [each["text"] for each in self.rooms.messages if each["by_app"] and each["room"] == room]

    def get(self, url, cookie):
        _, _, path, query, _ = urlsplit(url)
        event = {
            "rawPath": path,
            "queryStringParameters": dict(parse_qsl(query)),
            "cookies": [cookie],
            "requestContext": {"http": {"method": "GET", "path": path}, "stage": "$default"},
        }
        with self.world.role_of("SlackLinkFunction"):
            return self.example.link_handler(event, None)

    def link(self, user="dev", username="developer"):
        linked = trigger.User(id=self.world.user_id(username), username=username)
        self.world.services.store.chat("chatroom").links.put(f"acme#{user}", linked)
        self.say("@bellpull namespace acme", user=user)
        self.rooms.messages[-1]["room"] = "archive"


@pytest.fixture(scope="session")
def chatroom_example():
    return importlib.import_module("examples.chatroom")


@pytest.fixture(scope="session")
def _rooms():
    rooms = Rooms()
    with BackgroundServer(rooms) as server:
        rooms.url = server.url
        yield rooms


@pytest.fixture
def chatroom(world, _rooms, chatroom_example, monkeypatch):
    _rooms.messages.clear()
    _rooms.faults.clear()
    world.network.serve("chatroom", _rooms.url, _rooms)
    client_id, secret = world.gitlab.add_oauth_application(f"{world.gateway_url}/chatroom/link/callback")
    world.secrets["ChatroomSecret"] = {
        "token": "chatroom-token",
        "signing_secret": SECRET,
        "gitlab_oauth_client_id": client_id,
        "gitlab_oauth_client_secret": secret,
    }
    monkeypatch.setenv("CHATROOM_URL", _rooms.url)
    monkeypatch.setenv("CHATROOM_SECRET", "ChatroomSecret")
    monkeypatch.setattr(trigger, "from_environment", lambda: world.services)
    allows = policies.allows

    def as_for_slack(function, *need):
        """Each role has for this chat's secret and rows what it has for Slack's, and nothing of Slack's."""
        if any(name.lower().startswith("slack") for name in need):
            return False
        renamed = [
            name.replace("ChatroomSecret", "SlackSecret").replace("CHATROOM#", "SLACK#") for name in need
        ]
        return allows(function, *renamed)

    monkeypatch.setattr(policies, "allows", as_for_slack)
    return Chatroom(world, _rooms, chatroom_example)
