"""The vendors' SDKs call the Teams and WhatsApp stand-ins over HTTP, and parse their events."""

import asyncio
import json

import httpx
import pytest
import requests

from bellpull.sandbox.teams import TeamsStandIn
from bellpull.sandbox.teams import model as ms
from bellpull.sandbox.whatsapp import WhatsAppStandIn
from bellpull.sandbox.whatsapp import model as meta
from bellpull.surfaces.chat.status import status
from bellpull.surfaces.teams import cards

pytestmark = pytest.mark.slow  # The SDKs take seconds to import.


@pytest.fixture
def http():
    with requests.Session() as session:
        session.trust_env = False
        yield session


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def served(kind, clock):
    with kind(clock=clock) as stand_in:
        stand_in.events = []
        stand_in.webhook_sink = stand_in.events.append
        yield stand_in


@pytest.fixture
def microsoft(_clock):
    yield from served(TeamsStandIn, _clock)


@pytest.fixture
def cloud(_clock):
    yield from served(WhatsAppStandIn, _clock)


@pytest.fixture
def connector(microsoft, http):
    from microsoft_teams.api import ApiClient
    from microsoft_teams.common.http import ClientOptions

    form = {
        "grant_type": "client_credentials",
        "client_id": ms.APP_ID,
        "client_secret": ms.CLIENT_SECRET,
        "scope": "https://api.botframework.com/.default",
    }
    granted = http.post(
        f"{microsoft.url}/login.microsoftonline.com/{ms.TENANT}/oauth2/v2.0/token", form
    ).json()
    url = f"{microsoft.url}/{ms.SERVICE_URL.removeprefix('https://')}"
    return ApiClient(url, ClientOptions(token=granted["access_token"]))


def test_microsofts_sdk_uses_the_connector_and_parses_the_events(microsoft, connector):
    from microsoft_teams.api import ActivityTypeAdapter, CreateConversationParams, MessageActivityInput

    thread = microsoft.say("developer", "@Bellpull see https://docs.example/a", pictures=[b"png"])
    message = ActivityTypeAdapter.validate_json(microsoft.events[0])
    assert message.is_recipient_mentioned() and message.conversation.id == thread
    assert "https://" not in message.text and "https://docs.example/a" in message.attachments[0].content
    ours = MessageActivityInput.model_validate(
        cards.activity(status("⏳ Working", "run1", None), "run1", "progress")
    )

    async def use(conversations):
        sent = await conversations.create_activity(thread, MessageActivityInput(text="<at>developer</at>"))
        await conversations.update_activity(thread, sent.id, ours)
        await conversations.add_reaction(thread, message.id, "1f440_eyes")
        member = await conversations.get_member_by_id(thread, message.from_.id)
        chat = await conversations.create(
            CreateConversationParams(members=[message.from_], tenant_id=ms.TENANT)
        )
        assert (member.tenant_id, chat.id) == (ms.TENANT, ms.personal_chat("developer"))
        assert (await connector.teams.get_by_id(message.channel_data.team.id)).aad_group_id == ms.GROUP_ID
        return sent.id

    card_id = asyncio.run(use(connector.conversations))
    assert microsoft.tenant.pings == [] and "Working" in microsoft.threads()[thread][1].text
    microsoft.press("developer", thread, card_id, "Stop")
    click = ActivityTypeAdapter.validate_json(microsoft.events[1])
    assert (click.value.action.data, click.reply_to_id) == ({"bellpull_stop": "run1"}, card_id)


def test_microsofts_card_model_reads_our_cards():
    from microsoft_teams import cards as theirs

    (content,) = cards.answer("**a** [b](https://c.example) `d`\n\n> e\n\n```\nf\n```")
    activity = cards.activity(cards.with_ping(content, "29:1", "Ada"), "run1", "answer-0")
    (container,) = theirs.AdaptiveCard.model_validate(activity["attachments"][0]["content"]).body
    kinds = [getattr(theirs, item["type"]).model_validate(item).type for item in container.items]
    assert kinds == ["TextBlock", "RichTextBlock", "RichTextBlock", "CodeBlock"]


def test_the_connector_has_its_traps(microsoft, http):
    thread = microsoft.say("developer", "hello")
    url = f"{microsoft.url}/smba.trafficmanager.net/amer/v3/conversations/{thread}/activities"

    def post(resource="api.botframework.com", **activity):
        token = f"https://{resource}|{microsoft.clock() + 9}"
        return http.post(
            url, json={"type": "message", **activity}, headers={"Authorization": f"Bearer {token}"}
        )

    split = post(text="a", attachments=[{"contentType": ms.CARD, "content": {"body": []}}])
    assert (split.status_code, split.text, len(microsoft.threads()[thread])) == (202, "", 3)
    assert [post("graph.microsoft.com", text="a").status_code, post(text="a" * 50_000).status_code] == [
        401,
        413,
    ]
    answers = [post(text="a" * 49_000) for _ in range(7)]
    assert [each.status_code for each in answers] == [201] * 6 + [429] and answers[6].headers["Retry-After"]


def test_pywa_sends_and_parses_the_events(cloud):
    from pywa import WhatsApp, errors, types

    session, seen = httpx.Client(), []
    client = WhatsApp(
        meta.NUMBER_ID,
        meta.ACCESS_TOKEN,
        session=session,
        app_secret=meta.APP_SECRET,
        verify_token="v",
        server=None,
    )
    session.base_url = cloud.api_url
    for listen in (client.on_message, client.on_callback_button, client.on_message_status):
        listen()(lambda _, update: seen.append(update))

    def parsed():
        seen.clear()
        for body in cloud.events:
            assert client.webhook_update_validator(body, *cloud.signed(body).values()) is None
            client.webhook_update_handler(body)
        cloud.events.clear()
        return seen

    cloud.say("developer", "why?", picture=b"png")
    (asked,) = parsed()
    user = asked.from_user.bsuid
    assert (user, asked.from_user.wa_id, asked.caption) == (meta.user_id("developer"), None, "why?")
    assert client.get_media_bytes(url=client.get_media_url(asked.image.id).url) == b"png"
    sent = client.send_message(user, "Working", buttons=[types.Button("Stop", "stop:1")], tracker="mine")
    cloud.press("developer", sent.id)
    *statuses, click = parsed()
    assert [(s.status, s.tracker, s.id) for s in statuses] == [
        (n, "mine", sent.id) for n in ("sent", "delivered")
    ]
    assert click.data == "stop:1"
    client.send_reaction(user, "👀", asked.id)
    assert [each.status for each in parsed()] == ["sent"]

    client.send_message(meta.user_id("unlinked"), "Outside the window")
    (failed,) = parsed()
    assert isinstance(failed.error, errors.ReEngagementMessage) and cloud.threads()["unlinked"] == []
    client.send_message(user, "x" * 4096)
    with pytest.raises(errors.WhatsAppError):
        client.send_message(user, "x" * 4097)
    for _ in range(42):
        client.send_message(user, "Fast")
    with pytest.raises(errors.WhatsAppError) as too_fast:
        client.send_message(user, "Too fast")
    assert too_fast.value.code == 131056


def test_only_an_app_that_pywa_has_subscribed_to_the_business_account_gets_events(cloud):
    from pywa import WhatsApp

    session = httpx.Client()
    api = WhatsApp(meta.NUMBER_ID, meta.ACCESS_TOKEN, session=session).api
    session.base_url = cloud.api_url
    cloud.business.subscribed_apps[meta.ACCOUNT_ID].clear()
    cloud.say("developer", "lost")
    assert not cloud.events and api.get_waba_subscribed_apps(meta.ACCOUNT_ID) == {"data": []}
    api.delete_waba_alternate_callback_url(meta.ACCOUNT_ID)  # It subscribes with no URL of its own.
    cloud.say("developer", "heard")
    (app,) = api.get_waba_subscribed_apps(meta.ACCOUNT_ID)["data"]
    (number,) = api.get_business_phone_numbers(meta.ACCOUNT_ID)["data"]
    assert (app["whatsapp_business_api_data"]["id"], number["id"]) == (meta.APP_ID, meta.NUMBER_ID)
    assert len(cloud.events) == 1


@pytest.mark.parametrize("name", ["microsoft", "cloud"])
def test_the_two_routes_write_and_read_as_a_person(request, http, name):
    stand_in = request.getfixturevalue(name)
    url, draft = f"{stand_in.url}/sandbox/messages", {"person": "developer", "text": "@Bellpull é"}
    thread = http.post(url, json=draft).json()["thread"]
    assert http.post(url, json=draft | {"thread": thread}).json() == {"thread": thread}
    assert http.get(url, params={"thread": thread}).json() == [{"from_app": False, "text": "@Bellpull é"}] * 2
    for wrong in ({"person": "nobody"}, {"text": " "}, {"thread": "other"}):
        assert http.post(url, json=draft | wrong).status_code == 400
    assert http.post(url, json=draft, headers={"Origin": "https://a.example"}).status_code == 403
    assert http.get(url, params={"thread": "other"}).status_code == 404
    assert len([json.loads(body) for body in stand_in.events]) == 2
