import json
import time
from types import SimpleNamespace

import pytest
from slack_sdk import WebClient
from slack_sdk.errors import SlackApiError
from slack_sdk.signature import SignatureVerifier
from starlette.requests import Request
from starlette.responses import Response

from bellpull.sandbox.server import BackgroundServer
from bellpull.sandbox.slack import SlackStandIn

SECRET = "signing-secret"
GENERAL = "C0GENERAL"
MENTION = "<@U0BELLPULL> go"
CLOCK = SimpleNamespace(now=0.0)
STOP = {
    "type": "button",
    "action_id": "stop",
    "value": "run-1",
    "text": {"type": "plain_text", "text": "Stop"},
}


@pytest.fixture(scope="module")
def running():
    with SlackStandIn(signing_secret=SECRET, clock=lambda: CLOCK.now) as stand_in:
        yield stand_in


@pytest.fixture
def slack(running):
    CLOCK.now = time.time()
    running.reset()
    running.webhook_sink = lambda url, headers, body: None
    return running


@pytest.fixture
def bot(slack):
    return WebClient(slack.bot_token, f"{slack.url}/api/")


@pytest.fixture
def person(slack):
    return WebClient("sandbox-U0DEVELOPER", f"{slack.url}/api/")


def post(client, text="hello", channel=GENERAL, **arguments):
    return client.chat_postMessage(channel=channel, text=text, **arguments)


def refusal(call, *arguments, **options):
    with pytest.raises(SlackApiError) as caught:
        call(*arguments, **options)
    return caught.value.response.status_code, caught.value.response["error"]


def events(slack):
    return [delivery.payload["event"] for delivery in slack.deliveries]


def section(text, **options):
    return {"type": "section", "text": {"type": "mrkdwn", "text": text, **options}}


def markdown(text):
    return {"type": "markdown", "text": text}


def test_a_mention_is_signed_escaped_and_repeated_as_rich_text(slack, person):
    post(person, "`<@U0BELLPULL>` a < b & https://x.example/a")
    [delivery] = slack.deliveries
    assert SignatureVerifier(SECRET).is_valid_request(delivery.body, delivery.headers)
    assert b"https:\\/\\/" in delivery.body
    [event] = events(slack)
    assert event["type"] == "app_mention"
    assert event["text"] == "`<@U0BELLPULL>` a &lt; b &amp; <https://x.example/a>"
    assert event["blocks"][0]["elements"][0]["elements"] == [
        {"type": "user", "user_id": "U0BELLPULL", "style": {"code": True}},
        {"type": "text", "text": " a < b & "},
        {"type": "link", "url": "https://x.example/a"},
    ]


def test_twins_and_edits_share_a_ts_but_no_event_id(slack, person):
    slack.subscriptions.add("message.channels")
    ts = post(person, MENTION)["ts"]
    person.chat_update(channel=GENERAL, ts=ts, text=f"{MENTION} now")
    mention, twin, again, change = events(slack)
    assert mention["ts"] == twin["ts"] == again["ts"] == change["message"]["ts"] == ts
    assert "edited" in again
    assert len({each.payload["event_id"] for each in slack.deliveries}) == 4


def test_the_bots_direct_messages_come_back(slack, bot, person):
    sent = post(bot, channel="U0DEVELOPER")
    bot.chat_update(channel=sent["channel"], ts=sent["ts"], text="later")
    assert post(person, MENTION, channel="U0BELLPULL")["channel"] == sent["channel"]
    own, change, theirs = events(slack)
    assert (own["bot_id"], own.get("subtype")) == ("B0BELLPULL", None)
    assert (change.get("bot_id"), change["subtype"]) == (None, "message_changed")
    assert (theirs["type"], theirs["channel_type"]) == ("message", "im")
    other = WebClient("sandbox-U0UNLINKED", bot.base_url)
    assert refusal(other.conversations_history, channel=sent["channel"]) == (200, "channel_not_found")


def test_an_outsider_is_named_only_by_user_team(slack, bot):
    slack.add_user("U0GUEST", team="T0OTHER")
    slack.add_channel("C0SHARED", ext_shared=True)
    post(WebClient("sandbox-U0GUEST", bot.base_url), MENTION, channel="C0SHARED")
    assert slack.deliveries[0].payload["is_ext_shared_channel"]
    assert [(each["team"], each["user_team"]) for each in events(slack)] == [("T0ACME", "T0OTHER")]


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"blocks": [section("x" * 3001)]}, "invalid_blocks"),
        ({"blocks": [markdown("# title\n\ntext\n\n" * 26)]}, "invalid_blocks"),
        ({"blocks": [markdown("x" * 6001)] * 2}, "msg_blocks_too_long"),
        ({"blocks": [section("x" * 3000)] * 5}, "msg_blocks_too_long"),
        ({"markdown_text": "x"}, "markdown_text_conflict"),
        ({"channel": "C0NONE"}, "channel_not_found"),
    ],
)
def test_a_refused_post_is_http_200(slack, bot, arguments, error):
    assert refusal(post, bot, **arguments) == (200, error)
    assert [(each.method, each.user, each.error) for each in slack.calls] == [
        ("chat.postMessage", "U0BELLPULL", error)
    ]


def test_long_text_is_cut_when_posted_and_refused_when_updated(bot):
    sent = post(bot, "x" * 40_001)
    assert len(sent["message"]["text"]) == 40_000
    assert refusal(bot.chat_update, channel=GENERAL, ts=sent["ts"], text="x" * 4001) == (200, "msg_too_long")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"text": "<!channel> <@U1>"}, [("channel", "text"), ("U1", "text")]),
        ({"text": "@here &lt;!channel&gt;"}, []),
        ({"text": "@here", "link_names": True}, [("here", "text")]),
        ({"blocks": [section("@here")]}, [("here", "mrkdwn")]),
        ({"blocks": [section("@here", verbatim=True)]}, []),
        ({"blocks": [markdown("`<!subteam^S1>`")]}, [("S1", "markdown")]),
    ],
)
def test_pings_are_recorded_by_route(slack, bot, arguments, expected):
    post(bot, **arguments)
    assert [(ping.target, ping.route) for ping in slack.pings] == expected


def test_a_thread_is_paged_with_reactions_and_metadata(bot, person):
    ts = post(person)["ts"]
    for event_type in ("kept", "with.dot"):
        post(bot, thread_ts=ts, metadata={"event_type": event_type, "event_payload": {"id": 1}})
    reaction = {"channel": GENERAL, "timestamp": ts, "name": "eyes"}
    assert refusal(bot.reactions_remove, **reaction) == (200, "no_reaction")
    bot.reactions_add(**reaction)
    assert refusal(bot.reactions_add, **reaction) == (200, "already_reacted")
    pages = bot.conversations_replies(channel=GENERAL, ts=ts, limit=1, include_all_metadata=True)
    (parent, first), (_, second) = [page["messages"] for page in pages]
    assert parent["reactions"] == [{"name": "eyes", "users": ["U0BELLPULL"], "count": 1}]
    assert (first["metadata"]["event_payload"], second.get("metadata")) == ({"id": 1}, None)
    as_json = {"channel": GENERAL, "ts": ts}
    assert refusal(bot.api_call, "conversations.replies", json=as_json) == (200, "invalid_arguments")


def test_an_ephemeral_reply_needs_a_thread_that_exists(slack, bot, person):
    ts = post(person)["ts"]
    bot.chat_postEphemeral(channel=GENERAL, user="U0DEVELOPER", thread_ts=ts, text="lost")
    post(bot, thread_ts=ts)
    bot.chat_postEphemeral(channel=GENERAL, user="U0DEVELOPER", thread_ts=ts, text="seen")
    assert [each["text"] for each in slack.ephemerals] == ["seen"]


def test_scopes_are_enforced_and_reported(slack, bot):
    slack.scopes = {"users:read"}
    assert refusal(post, bot) == (200, "missing_scope")
    assert bot.users_info(user="U0DEVELOPER")["user"]["team_id"] == "T0ACME"
    assert bot.auth_test().headers["x-oauth-scopes"] == "users:read"


def test_a_fault_can_follow_the_effect_and_limits_pass(slack, bot):
    slack.fail("chat.postMessage", error="fatal_error", after_effect=True)
    slack.set_rate_limit(1)
    assert refusal(post, bot) == (200, "fatal_error")
    assert refusal(post, bot) == (429, "ratelimited")
    CLOCK.now += 60
    post(bot)
    assert len(bot.conversations_history(channel=GENERAL)["messages"]) == 2


def test_a_failed_event_is_retried_three_times(slack, person):
    slack.webhook_sink = lambda url, headers, body: 500
    post(person, MENTION)
    counts = []
    for seconds in (59, 2, 301, 3600):
        CLOCK.now += seconds
        slack.send_due_retries()
        counts.append(len(slack.deliveries))
    assert counts == [2, 3, 4, 4]
    assert [each.retry_num for each in slack.deliveries] == [0, 1, 2, 3]
    assert len({each.body for each in slack.deliveries}) == 1


def test_over_http_a_receiver_can_decline_the_retry(slack, person):
    received = []

    async def receiver(scope, receive, send):
        received.append(json.loads(await Request(scope, receive).body())["event"]["text"])
        await Response(status_code=500, headers={"x-slack-no-retry": "1"})(scope, receive, send)

    with BackgroundServer(receiver) as server:
        slack.webhook_sink, slack.request_url = None, server.url
        post(person, MENTION)
        slack.wait_for_deliveries()
    slack.request_url = None
    assert received == [MENTION]


def test_a_click_is_a_signed_form(slack, bot):
    ts = post(bot, blocks=[{"type": "actions", "elements": [STOP]}])["ts"]
    click = slack.click("U0DEVELOPER", GENERAL, ts, "stop")
    assert click.body.startswith(b"payload=")
    assert SignatureVerifier(SECRET).is_valid_request(click.body, click.headers)
    assert click.payload["actions"][0]["value"] == "run-1"
    bot.chat_update(channel=GENERAL, ts=ts, text="done", blocks=[])
    with pytest.raises(LookupError):
        slack.click("U0DEVELOPER", GENERAL, ts, "stop")


def test_uninstalling_ends_the_token(slack, bot):
    slack.uninstall()
    assert {each["type"] for each in events(slack)} == {"app_uninstalled", "tokens_revoked"}
    assert refusal(bot.auth_test) == (200, "account_inactive")
