"""What Teams and WhatsApp stored and queued still opens. Never regenerate the sample: add another."""

import json
from pathlib import Path

from bellpull.sandbox.teams.model import TENANT, object_id, personal_chat
from tests.world import aws
from tests.world.chats import TEAMS_CONFIG, WHATSAPP_CONFIG
from tests.world.formats.sample_rows import put_row
from tests.world.world import CONFIG


def test_queued_events_are_answered_and_a_kept_answer_is_delivered(teams, whatsapp, world):
    first, *lines = map(json.loads, Path(__file__).with_name("format_1_chats.jsonl").read_text().splitlines())
    world.apply(CONFIG + TEAMS_CONFIG + WHATSAPP_CONFIG)
    world.clock.now = whatsapp.business.people["developer"].wrote_at = first["at"]
    world.cold_start()
    for line in lines:
        if "row" in line:
            put_row(world, line["row"])
        else:
            world.queues.send_message(aws.queue_url(line["queue"]), line["body"])
    rows, chat = world.services.store.chat("teams"), personal_chat("developer")
    assert rows.venues.get(chat).kind == "personal" and rows.topics.get(chat).text.startswith("chat")
    assert rows.members.get(f"{TENANT}#{object_id('developer')}").address == "developer@acme.example"
    world.drain()
    kept, reply = whatsapp.posts()
    assert kept == "A kept answer." and "Mention me" in reply and "Mention me" in teams.posts(chat)[0]
