"""The Slack stand-in in the in-process world, and its threads as a person sees them."""

import json
import time
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

SIGNING_SECRET = "in-process-signing-secret"
BOT = "<@U0BELLPULL>"
GENERAL, SHOP_CHANNEL, SHARED, ALLOWED = "C0GENERAL", "C0SHOP", "C0SHARED", "C0ALLOWED"
SLACK_CONFIG = """
slack:
  workspaces:
    T0ACME:
      namespace: acme
      channels: {C0SHOP: acme/web/shop, C0ALLOWED: acme/web/shop}
      shared_channels: [C0ALLOWED]
      users: {U0DEVELOPER: developer, U0OWNER: owner, U0GUEST: guest, U0CONTRACTOR: contractor}
"""


def shown(message):
    """Every text of a message, in its blocks or beside them."""
    return json.dumps([message["text"], message.get("blocks")], ensure_ascii=False)


@dataclass
class SlackThread:
    slack: object
    channel: str
    ts: str
    user: str

    def messages(self):
        client = self.slack.client(self.user)
        pages = client.conversations_replies(channel=self.channel, ts=self.ts, include_all_metadata=True)
        return list({message["ts"]: message for page in pages for message in page["messages"]}.values())

    def own(self, kind=""):
        """The app's messages whose marker's kind starts like this: progress, answer, ending or reply."""
        found = [message for message in self.messages() if message.get("bot_id") == "B0BELLPULL"]
        return [m for m in found if m["metadata"]["event_payload"]["kind"].startswith(kind)]

    def posts(self, kind=""):
        return [shown(message) for message in self.own(kind)]

    def reactions(self):
        return [reaction["name"] for reaction in self.messages()[0].get("reactions", [])]

    def reply(self, text, user="U0DEVELOPER"):
        return self.slack.client(user).chat_postMessage(channel=self.channel, thread_ts=self.ts, text=text)

    def click_stop(self, user="U0DEVELOPER", index=0):
        return self.slack.click(user, self.channel, self.own("progress")[index]["ts"], "bellpull_stop")


class SlackWorld:
    """Whatever this does not have is the stand-in's: `calls`, `fail`, `pings`, `deliveries` and the rest."""

    def __init__(self, world, stand_in):
        self.world, self.stand_in, self.pending = world, stand_in, []
        self._world_step = world.step

    def __getattr__(self, name):
        return getattr(self.stand_in, name)

    def client(self, user="U0DEVELOPER"):
        from slack_sdk import WebClient

        return WebClient(f"sandbox-{user}", f"{self.stand_in.url}/api/")

    def say(self, text=f"{BOT} please look", user="U0DEVELOPER", channel=SHOP_CHANNEL, **more):
        """Start a thread. Its events wait in `pending` for `world.pump`. `channel=None` writes directly."""
        posted = self.client(user).chat_postMessage(channel=channel or "U0BELLPULL", text=text, **more)
        return SlackThread(self, posted["channel"], posted["ts"], user)

    def ask(self, *args, **kwargs):
        thread = self.say(*args, **kwargs)
        self.world.pump()
        return thread

    def share(self, files, text="", thread=None, channel=SHOP_CHANNEL, user="U0DEVELOPER"):
        """Upload `files`, which maps names to contents, with one message. Gives its thread."""
        client = self.client(user)
        uploads = [{"filename": name, "content": content} for name, content in files.items()]
        place = {"channel": thread.channel, "thread_ts": thread.ts} if thread else {"channel": channel}
        client.files_upload_v2(file_uploads=uploads, initial_comment=text, **place)
        newest = client.conversations_history(channel=channel)["messages"]
        return thread or SlackThread(self, channel, newest[0]["ts"], user)

    def direct_messages(self, user):
        """What the app wrote to this person outside any thread, oldest first."""
        client = self.client(user)
        channel = client.conversations_open(users="U0BELLPULL")["channel"]["id"]
        return [m for m in client.conversations_history(channel=channel)["messages"][::-1] if m.get("bot_id")]

    def methods(self):
        """The API methods that the app has called."""
        return [call.method for call in self.stand_in.calls if call.user == "U0BELLPULL"]

    def deliver(self, body, headers=None, retry=0):
        """Send a payload or a body by hand, signed unless headers are given."""
        from slack_sdk.signature import SignatureVerifier

        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        if headers is None:
            timestamp = str(int(self.world.clock()))
            signature = SignatureVerifier(SIGNING_SECRET).generate_signature(timestamp=timestamp, body=body)
            headers = {"X-Slack-Request-Timestamp": timestamp, "X-Slack-Signature": signature}
        if retry:
            headers = headers | {"X-Slack-Retry-Num": str(retry), "X-Slack-Retry-Reason": "http_error"}
        return self.world.http("POST", "/webhooks/slack", body, headers)[0]

    def step(self):
        if not self.pending:
            return self._world_step()
        self.deliver(*self.pending.pop(0))
        return True


@pytest.fixture(scope="session")
def _slack_stand_in(_clock):
    from bellpull.sandbox.slack import SlackStandIn

    with SlackStandIn(signing_secret=SIGNING_SECRET, clock=_clock) as stand_in:
        yield stand_in


@pytest.fixture
def slack(world, _slack_stand_in, monkeypatch):
    """A workspace whose app has exactly the manifest's scopes. `world.pump` also delivers its events."""
    from bellpull.sandbox.slack.app import build_app
    from bellpull.surfaces.slack.manifest import SCOPES, manifest
    from functions.ingress import edge
    from tests.world.world import CONFIG

    stand_in, slack = _slack_stand_in, SlackWorld(world, _slack_stand_in)
    stand_in.reset()
    world.network.serve("slack", stand_in.url, build_app(stand_in._slack))
    stand_in.scopes = SCOPES
    stand_in.subscriptions = manifest("")["settings"]["event_subscriptions"]["bot_events"]
    stand_in.webhook_sink = lambda url, headers, body: slack.pending.append((body, headers))
    for user in ("U0OWNER", "U0GUEST", "U0CONTRACTOR"):
        stand_in.add_user(user)
    stand_in.add_user("U0FOREIGN", team="T0ELSEWHERE")
    for channel in (SHOP_CHANNEL, SHARED, ALLOWED):
        stand_in.add_channel(channel, ext_shared=channel != SHOP_CHANNEL)

    client_id, client_secret = world.gitlab.add_oauth_application(f"{world.gateway_url}/slack/link/callback")
    world.secrets["EdgeSecret"]["slack_signing_secret"] = SIGNING_SECRET
    world.secrets["SlackSecret"] = {
        "bot_token": stand_in.bot_token,
        "gitlab_oauth_client_id": client_id,
        "gitlab_oauth_client_secret": client_secret,
    }
    world.environment["BELLPULL_SLACK_API_URL"] = f"{stand_in.url}/api/"
    # The stand-in signs by the world's clock.
    monkeypatch.setattr(edge, "time", SimpleNamespace(time=world.clock, monotonic=time.monotonic))
    monkeypatch.setattr(world, "step", slack.step)
    world.cold_start()
    world.apply(CONFIG + SLACK_CONFIG)
    return slack
