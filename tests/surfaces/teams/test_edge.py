"""What is let in, and where our token may go."""

import json

import jwt
import pytest
import requests
from cryptography.hazmat.primitives.asymmetric import rsa

from bellpull.errors import Refused
from bellpull.sandbox.teams.model import APP_ID, SERVICE_URL, TENANT, refusal
from bellpull.surfaces.teams.adapter import microsoft_of
from tests.world.chats import ELSEWHERE

FOREIGN = [
    "https://evil.trafficmanager.net/amer/",
    "https://smba.trafficmanager.net.example/amer/",
    "https://xsmba.trafficmanager.net/amer/",
    "https://smba.trafficmanager.net@evil.example/",
    "https://evil.example\\@smba.trafficmanager.net/",
    "https://evil.example/smba.trafficmanager.net/",
    "https://smba.trafficmanager.net:8443/amer/",
    "http://smba.trafficmanager.net/amer/",
]


@pytest.fixture
def activity(teams):
    teams.say("developer", "@Bellpull look")
    return json.loads(teams.pending.pop())


def send(teams, activity, **claims):
    body = json.dumps(activity).encode()
    status = teams.deliver(body, teams.signed(body, **claims))
    teams.world.pump()
    return status


def sent_nothing(teams):
    asked = [call.path for call in teams.calls if not call.path.startswith("login.botframework.com/")]
    return (asked, teams.world.pipelines(), teams.world.queues.messages) == ([], [], [])


def key_fetches(teams):
    return sum(call.path.endswith("/keys") for call in teams.calls)


@pytest.mark.parametrize(
    "claims",
    [
        {"aud": "another-app"},
        {"iss": "https://sts.windows.net/d6d49420/"},
        {"serviceurl": "https://smba.trafficmanager.net/emea/"},
        {"serviceurl": None, "serviceUrl": SERVICE_URL},
    ],
)
def test_a_wrong_claim_is_refused(teams, activity, claims):
    assert send(teams, activity, **claims) == 403 and sent_nothing(teams)


def test_a_final_slash_in_the_claim_does_not_matter(teams, activity):
    assert send(teams, activity, serviceurl=SERVICE_URL.rstrip("/")) == 200
    assert len(teams.world.pipelines()) == 1


@pytest.mark.parametrize(
    ("claim", "offset", "status"),
    [("exp", -300, 200), ("exp", -301, 403), ("nbf", 300, 200), ("nbf", 301, 403)],
)
def test_five_minutes_of_skew_are_allowed(teams, activity, claim, offset, status):
    teams.world.clock.now = int(teams.clock())
    assert send(teams, activity, **{claim: int(teams.clock()) + offset}) == status


def test_the_time_of_issue_is_not_judged(teams, activity):
    assert send(teams, activity, iat=int(teams.clock()) + 200) == 200


def test_without_the_scheme_or_a_stored_app_not_even_the_keys_are_fetched(teams, activity):
    body = json.dumps(activity).encode()
    other_scheme = teams.signed(body)["Authorization"].replace("Bearer", "Basic")
    assert teams.deliver(body, {"Authorization": other_scheme}) == 403
    del teams.world.secrets["EdgeSecret"]["teams_app_id"]
    teams.world.cold_start()
    assert (teams.deliver(body), teams.calls) == (403, [])


def test_without_a_stand_in_microsofts_own_addresses_are_called(teams, activity, monkeypatch):
    called = []

    def unreachable(_, request, **options):
        called.append(request.url)
        raise requests.ConnectionError

    monkeypatch.setattr(requests.Session, "send", unreachable)
    monkeypatch.delenv("BELLPULL_TEAMS_STAND_IN_URL")
    assert teams.deliver(activity) == 503
    assert called == ["https://login.botframework.com/v1/.well-known/openidconfiguration"]


def test_only_microsofts_key_signs(teams, activity):
    body = json.dumps(activity).encode()
    token = teams.signed(body)["Authorization"].removeprefix("Bearer ")
    claims, head = jwt.decode(token, options={"verify_signature": False}), {"kid": teams.key_id}
    forged = [
        jwt.encode(claims, rsa.generate_private_key(65537, 2048), "RS256", head),
        jwt.encode(claims, None, "none", head),
        jwt.encode(claims, APP_ID, "HS256", head),
        jwt.encode({k: v for k, v in claims.items() if k != "exp"}, teams.stand_in.key, "RS256", head),
        "a.b.c",
        "",
    ]
    assert {teams.deliver(body, {"Authorization": f"Bearer {each}"}) for each in forged} == {403}
    assert teams.deliver(body, {}) == 403 and sent_nothing(teams)


def test_the_key_has_to_be_endorsed_for_teams(teams, activity):
    teams.stand_in.endorsements = ["webchat"]
    assert send(teams, activity) == send(teams, activity | {"channelId": "webchat"}) == 403
    assert sent_nothing(teams)


def test_a_host_that_is_not_microsofts_is_refused_even_with_a_good_token(teams, activity, monkeypatch):
    assert send(teams, activity | {"type": "typing"}) == 200
    monkeypatch.setattr(requests.Session, "send", lambda *_, **__: pytest.fail("A request was sent."))
    microsoft = microsoft_of(teams.world.services)
    for url in FOREIGN:
        assert teams.deliver(activity | {"serviceUrl": url}) == 403, url
        with pytest.raises(Refused):
            microsoft.connector("GET", url, "teams", "1")
        with pytest.raises(Refused):
            microsoft.file(url, TENANT)
        with pytest.raises(Refused):
            microsoft.graph(url, TENANT)


def test_another_tenant_gets_nothing(teams, activity):
    activity["conversation"]["tenantId"] = activity["channelData"]["tenant"]["id"] = ELSEWHERE
    assert send(teams, activity) == 200 and sent_nothing(teams)


def test_keys_are_fetched_daily_and_hourly_at_most_for_an_unknown_one(teams, activity):
    typing, clock = activity | {"type": "typing"}, teams.world.clock
    assert send(teams, typing) == 200
    teams.stand_in.key_id = "next"
    clock.now += 3599
    assert (send(teams, typing), key_fetches(teams)) == (403, 1)
    clock.now += 2
    assert (send(teams, typing), key_fetches(teams)) == (200, 2)
    clock.now += 86_399
    assert (send(teams, typing), key_fetches(teams)) == (200, 2)
    clock.now += 2
    assert (send(teams, typing), key_fetches(teams)) == (200, 3)


def test_without_keys_teams_is_asked_to_try_again(teams, activity):
    teams.fail("openidconfiguration", refusal(503, "ServiceUnavailable"))
    assert [send(teams, activity), send(teams, activity)] == [503, 200]


def test_odd_events_are_never_a_fault_of_ours(teams, activity):
    for name in activity:
        for value in (None, 5, [], [None], {"id": []}):
            assert send(teams, activity | {name: value}) in (200, 403), (name, value)
    assert teams.deliver(b"[", {"Authorization": "Bearer a.b.c"}) == 400
    assert teams.world.queues.messages == []
