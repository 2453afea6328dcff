"""Events that Teams really sent."""

import json

import pytest

from bellpull.sandbox.teams.model import Conversation, Message, Person
from tests.world.paths import PAYLOADS
from tests.world.world import CONFIG

FOLDER = PAYLOADS / "teams"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="The recorded payloads are not here.")

REQUESTS = {
    "message_channel_mention.json": ["test"],
    "message_thread_mention.json": ["reply to thread"],
    "message_personal.json": ["Hey"],
    "message_quoted_reply.partial.json": ["first reply  second reply", "> First message", "> Second message"],
}
IGNORED = [
    "conversation_update_bot_added.json",
    "installation_update_add.json",
    "invoke_card_execute.json",
    "message_card_submit.json",
    "message_reaction.json",
    "message_thread_reply_no_mention.json",
    "message_update.minimal.json",
]


def recorded(name):
    """The two that are not whole get the rest from a personal message."""
    rest = recorded("message_personal.json") if name.count(".") > 1 else {}
    return rest | json.loads((FOLDER / name).read_text()) | ({"channelId": "msteams"} if rest else {})


def test_every_file_has_a_result():
    assert sorted(path.name for path in FOLDER.glob("*.json")) == sorted([*REQUESTS, *IGNORED])


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_runs_and_is_answered_where_it_was_made(teams, world, name):
    activity = recorded(name)
    sender, place = activity["from"], activity["conversation"]
    channel, _, root = place["id"].partition(";messageid=")
    person = teams.tenant.people["p"] = Person("p", sender["id"], sender["aadObjectId"], place["tenantId"])
    messages = [
        Message(each, root, person) for each in dict.fromkeys([root or activity["id"], activity["id"]])
    ]
    teams.tenant.conversations[channel] = Conversation(place["conversationType"], ["p"], messages=messages)
    tenant = {"project": "acme/web/shop", "users": {person.object_id: "developer"}}
    world.apply(f"{CONFIG}teams: {json.dumps({'tenants': {person.tenant: tenant}})}")
    assert teams.deliver(activity) == teams.deliver(activity) == 200
    world.pump()
    goal = world.answer("Forty-two").brief["goal"]
    assert all(f"\n{words}\n" in f"\n{goal}\n" for words in REQUESTS[name]) and "<at>" not in goal
    card, answer = teams.posts(place["id"])
    assert card.startswith("✅") and answer.endswith("Forty-two")


@pytest.mark.parametrize("name", IGNORED)
def test_the_rest_is_answered_at_the_edge(teams, world, name):
    assert (teams.deliver(recorded(name)), world.queues.messages) == (200, [])
    if name.startswith("invoke"):
        assert json.loads(world.last_response["body"])["value"] == "This button does nothing."
