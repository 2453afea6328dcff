"""The Teams and WhatsApp stand-ins in the in-process world."""

import json
import time
from types import SimpleNamespace

import pytest

from bellpull.sandbox.teams import model as teams_model
from bellpull.sandbox.whatsapp import model as whatsapp_model

VERIFY_TOKEN = "in-process-verify-token"
SHARED, ALLOWED = "19:shared@thread.tacv2", "19:allowed@thread.tacv2"
ELSEWHERE = "e15e0000-0000-4000-8000-000000000009"
LINKED = ("developer", "owner", "guest")
TEAMS_CONFIG = f"""
teams:
  tenants:
    {teams_model.TENANT}:
      namespace: acme
      project: acme/web/shop
      shared_channels: ["{ALLOWED}"]
      users: {json.dumps({teams_model.object_id(name): name for name in LINKED})}
"""
WHATSAPP_CONFIG = f"""
whatsapp:
  namespace: acme
  project: acme/web/shop
  users: {json.dumps({whatsapp_model.user_id(name): name for name in LINKED})}
"""


class ChatWorld:
    """Whatever this does not have is the stand-in's. Its events wait in `pending` for `world.pump`."""

    def __init__(self, world, key, stand_in, monkeypatch):
        from functions.ingress import edge

        self.world, self.key, self.stand_in, self.pending = world, key, stand_in, []
        self._world_step = world.step
        stand_in.reset()
        stand_in.webhook_sink = self.pending.append
        world.network.serve(key, stand_in.url, stand_in.app)
        monkeypatch.setattr(edge, "time", SimpleNamespace(time=world.clock, monotonic=time.monotonic))
        monkeypatch.setattr(world, "step", self.step)
        application = world.gitlab.add_oauth_application(f"{world.gateway_url}/{key}/link/callback")
        self.oauth = dict(
            zip(("gitlab_oauth_client_id", "gitlab_oauth_client_secret"), application, strict=True)
        )

    def __getattr__(self, name):
        return getattr(self.stand_in, name)

    def ask(self, text, person="developer", thread=None, **more):
        thread = self.stand_in.say(person, text, thread, **more)
        self.world.pump()
        return thread

    def own(self, thread="developer"):
        return [seen for seen in self.stand_in.threads()[thread] if seen.author is None]

    def posts(self, thread="developer"):
        return [seen.text for seen in self.own(thread)]

    def deliver(self, body, headers=None):
        """Send a payload or a body by hand, signed unless headers are given."""
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        headers = self.stand_in.signed(body) if headers is None else headers
        return self.world.http("POST", f"/webhooks/{self.key}", body, headers)[0]

    def step(self):
        if not self.pending:
            return self._world_step()
        self.deliver(self.pending.pop(0))
        return True


@pytest.fixture(scope="session")
def _teams_stand_in(_clock):
    from bellpull.sandbox.teams import TeamsStandIn

    with TeamsStandIn(clock=_clock) as stand_in:
        yield stand_in


@pytest.fixture(scope="session")
def _whatsapp_stand_in(_clock):
    from bellpull.sandbox.whatsapp import WhatsAppStandIn

    with WhatsAppStandIn(clock=_clock) as stand_in:
        yield stand_in


@pytest.fixture
def teams(world, _teams_stand_in, monkeypatch):
    """The clock stands still here, so the rate is limited only for a test that asks for it."""
    from bellpull.surfaces.teams import edge
    from tests.world.world import CONFIG

    teams = ChatWorld(world, "teams", _teams_stand_in, monkeypatch)
    tenant = teams.tenant
    tenant.limits_rate = False
    for name in LINKED[1:]:
        tenant.add_person(name)
    tenant.add_person("foreign", ELSEWHERE)
    for channel in (SHARED, ALLOWED):
        tenant.conversations[channel] = teams_model.Conversation("channel", list(tenant.people), "shared")
    world.secrets["EdgeSecret"]["teams_app_id"] = teams_model.APP_ID
    world.secrets["TeamsSecret"] = teams.oauth | {
        "app_id": teams_model.APP_ID,
        "tenant_id": teams_model.TENANT,
        "client_secret": teams_model.CLIENT_SECRET,
    }
    world.environment["BELLPULL_TEAMS_STAND_IN_URL"] = teams.url
    monkeypatch.setenv("BELLPULL_TEAMS_STAND_IN_URL", teams.url)
    cold_start = world.cold_start
    monkeypatch.setattr(world, "cold_start", lambda: (edge._tokens.cache_clear(), cold_start()))
    world.cold_start()
    world.apply(CONFIG + TEAMS_CONFIG)
    return teams


@pytest.fixture
def whatsapp(world, _whatsapp_stand_in, monkeypatch):
    from tests.world.world import CONFIG

    whatsapp = ChatWorld(world, "whatsapp", _whatsapp_stand_in, monkeypatch)
    for name in LINKED[1:]:
        whatsapp.business.add_person(name)
    world.secrets["EdgeSecret"] |= {
        "whatsapp_app_secret": whatsapp_model.APP_SECRET,
        "whatsapp_verify_token": VERIFY_TOKEN,
    }
    world.secrets["WhatsAppSecret"] = whatsapp.oauth | {
        "access_token": whatsapp_model.ACCESS_TOKEN,
        "phone_number_id": whatsapp_model.NUMBER_ID,
    }
    world.environment["BELLPULL_WHATSAPP_API_URL"] = whatsapp.api_url
    world.cold_start()
    world.apply(CONFIG + WHATSAPP_CONFIG)
    return whatsapp
