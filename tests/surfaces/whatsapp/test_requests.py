"""What is let in, and what the agent is given."""

import json

import pytest
import requests

from bellpull.clients.whatsapp import WhatsAppClient
from bellpull.errors import Refused
from bellpull.sandbox.whatsapp.model import NUMBER_ID
from bellpull.surfaces.whatsapp import edge
from tests.world.chats import VERIFY_TOKEN, WHATSAPP_CONFIG
from tests.world.world import CONFIG

PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256))
DAY = 86_400


def test_the_handshake_gives_the_bare_challenge_for_the_right_token_only(whatsapp, world):
    def shake(token, mode="subscribe"):
        return world.http(
            "GET", f"/webhooks/whatsapp?hub.mode={mode}&hub.verify_token={token}&hub.challenge=a1"
        )

    assert (
        shake(VERIFY_TOKEN) == (200, "a1") and world.last_response["headers"]["content-type"] == "text/plain"
    )
    assert {shake(VERIFY_TOKEN[:-1])[0], shake("")[0], shake("é")[0], shake(VERIFY_TOKEN, "other")[0]} == {
        403
    }


def test_no_handshake_works_before_a_token_is_stored():
    assert not edge.is_handshake({"hub.mode": "subscribe", "hub.verify_token": "\ud800"}, {})


def test_a_wrong_signature_is_refused_and_nothing_is_sent(whatsapp, world):
    whatsapp.say("developer", "look")
    body = whatsapp.pending.pop()
    (good,) = whatsapp.signed(body).values()
    for signature in (good[:-1], good.removeprefix("sha256="), "", "é", "\ud800"):
        assert whatsapp.deliver(body, {"X-Hub-Signature-256": signature}) == 401
    world.secrets["EdgeSecret"]["whatsapp_app_secret"] = ""
    world.cold_start()
    assert whatsapp.deliver(body) == 401 and whatsapp.calls == world.queues.messages == []


def test_every_message_of_a_batch_is_one_request(whatsapp, world):
    whatsapp.business.held = []
    for person, text in (
        ("developer", "look"),
        ("owner", "look too"),
        ("unlinked", "hello"),
        ("guest", "help"),
    ):
        whatsapp.say(person, text)
    whatsapp.release()
    world.pump()
    assert len(world.pipelines()) == 2
    assert [len(whatsapp.posts(name)) for name in ("developer", "owner", "unlinked", "guest")] == [1, 1, 2, 1]


def test_a_message_to_another_number_of_the_app_is_left_alone(whatsapp, world):
    whatsapp.say("developer", "look")
    whatsapp.deliver(whatsapp.pending.pop().replace(NUMBER_ID.encode(), b"2"))
    world.pump()
    assert whatsapp.calls == world.pipelines() == []


def test_a_phone_number_that_changes_hands_takes_no_link_along(whatsapp, world):
    whatsapp.business.people["developer"].phone = whatsapp.business.people["unlinked"].phone
    whatsapp.ask("look")
    whatsapp.ask("look", "unlinked")
    assert len(world.pipelines()) == 1 and "account_not_linked" in whatsapp.posts("unlinked")[-1]


@pytest.mark.parametrize("later", [60, 2 * 3600, 6 * DAY])
def test_a_retry_starts_and_sends_nothing_more(whatsapp, world, later):
    whatsapp.say("developer", "look")
    whatsapp.say("developer", "help")
    bodies = list(whatsapp.pending)
    world.pump()
    world.answer()
    world.drain()
    sent, world.clock.now = whatsapp.business.accepted, world.clock() + later
    whatsapp.pending += bodies
    world.drain()
    assert (len(world.pipelines()), whatsapp.business.accepted) == (1, sent)


@pytest.mark.parametrize(
    ("age", "runs", "posts"), [(3598, 1, 1), (3601, 0, 1), (DAY - 2, 0, 1), (DAY + 1, 0, 0)]
)
def test_a_stale_request_starts_nothing(whatsapp, world, age, runs, posts):
    whatsapp.say("developer", "look")
    world.clock.now += age
    world.pump()
    assert (len(world.pipelines()), len(whatsapp.posts())) == (runs, posts)
    assert runs or (
        whatsapp.business.accepted == posts and all("over an hour" in p for p in whatsapp.posts())
    )


def test_a_follow_up_waits_its_turn_and_gets_the_earlier_ones(whatsapp, world):
    whatsapp.ask("the first question")
    whatsapp.ask("and then?")
    world.answer("The first answer.")
    goal = world.answer("The second.").brief["goal"]
    assert "the first question" in goal and "The first answer." in goal


@pytest.mark.parametrize("captions", [["why is it red?", "", ""], ["", "", "why is it red?"]])
def test_an_album_is_one_request(whatsapp, world, captions):
    for number, caption in enumerate(captions):
        world.clock.now += 2
        whatsapp.ask(caption, picture=PNG + bytes([number]))
    world.drain()
    job = world.job()
    job.claim()
    assert len(job.files()) == 3 and "why is it red?" in job.brief["goal"] and len(whatsapp.posts()) == 1


@pytest.mark.parametrize(
    ("pause", "replies", "is_quoted"), [(29, 0, True), (3599, 1, True), (3601, 1, False)]
)
def test_forwards_wait_for_the_words_about_them(whatsapp, world, pause, replies, is_quoted):
    for text in ("The build is red", "Since noon"):
        whatsapp.write("developer", {"type": "text", "text": {"body": text}, "context": {"forwarded": True}})
    world.pump()
    for seconds in (min(pause - 1, 30), max(pause - 31, 0)):
        world.clock.now += seconds
        world.pump()
    assert (len(whatsapp.posts()), world.pipelines()) == (replies, [])
    whatsapp.ask("help")
    world.clock.now += 1
    whatsapp.ask("why?")
    goal = world.answer().brief["goal"]
    assert ("> The build is red" in goal, "> Since noon" in goal) == (is_quoted, is_quoted)
    world.drain()
    assert sum("what to do with it" in post for post in whatsapp.posts()) == replies


def test_the_token_goes_to_no_other_host_for_a_file(whatsapp, world, monkeypatch):
    monkeypatch.setattr(requests.Session, "send", lambda *_, **__: pytest.fail("A request was sent."))
    for url in (
        "https://lookaside.fbsbx.com.example/1",
        "http://lookaside.fbsbx.com/1",
        f"{whatsapp.api_url}x/1",
    ):
        monkeypatch.setattr(WhatsAppClient, "get", lambda *_, url=url: {"url": url})
        with pytest.raises(Refused):
            WhatsAppClient(whatsapp.api_url, world.services.whatsapp_secret).file("1")


def test_a_forwarded_command_is_not_obeyed(whatsapp, world):
    whatsapp.ask("look")
    whatsapp.write("developer", {"type": "text", "text": {"body": "stop"}, "context": {"forwarded": True}})
    world.pump()
    assert world.pipelines()[0]["status"] == "pending"


def test_the_button_stops_the_run(whatsapp, world):
    whatsapp.ask("look")
    whatsapp.press("developer", whatsapp.own()[0].id)
    world.pump()
    _, ending = whatsapp.posts()
    assert "stopped" in ending and world.pipelines()[0]["status"] == "canceled"
    whatsapp.ask("look again")
    whatsapp.press("developer", whatsapp.own()[0].id)
    world.pump()
    assert "already ended" in whatsapp.posts()[-1] and world.pipelines()[1]["status"] == "pending"


def test_strangers_cannot_run_up_the_bill_nor_shut_anybody_out(whatsapp, world):
    world.clock.now += DAY - world.clock() % DAY
    world.apply(CONFIG + WHATSAPP_CONFIG + "  messages_per_stranger: 2\n  messages_from_strangers: 3\n")
    for _ in range(4):
        whatsapp.ask("help", "unlinked")
    assert whatsapp.business.accepted == 2
    for name in ("a", "b", "c"):
        whatsapp.business.add_person(name)
        whatsapp.ask("help", name)
    assert whatsapp.business.accepted == 3
    whatsapp.ask("look")
    for seconds in (DAY - 1, 1):
        assert len(whatsapp.posts("unlinked")) == 2
        world.clock.now += seconds
        whatsapp.ask("help", "unlinked")
    assert (len(world.pipelines()), len(whatsapp.posts("unlinked"))) == (1, 3)


def test_odd_events_are_never_a_fault_of_ours(whatsapp, world):
    whatsapp.ask("help")
    whatsapp.say("developer", "help")
    event = json.loads(whatsapp.pending.pop())
    value = event["entry"][0]["changes"][0]["value"]
    (message,) = value["messages"]
    status = {"id": "a", "status": "failed", "recipient_user_id": "US.1", "errors": [{"code": 1}]}
    status["biz_opaque_callback_data"] = "bellpull US.1 a#b 1"
    for kind, update in (("messages", message), ("statuses", status)):
        for name in update:
            for odd in (None, 5, "", "bellpull x", [], [None], {"body": []}):
                value[kind] = [update | {name: odd}, None]
                assert whatsapp.deliver(event) == 200, (name, odd)
        value[kind] = 5
    world.drain()
    assert world.queues.messages == []
