"""Teams and WhatsApp through the deployed stack, by the stand-ins' own routes."""

import pytest
import requests

from bellpull.sandbox.waiting import wait_for

pytestmark = [pytest.mark.xdist_group("e2e"), pytest.mark.slow]


@pytest.mark.parametrize(("key", "text"), [("teams_url", "@Bellpull help"), ("whatsapp_url", "help")])
def test_the_two_routes_reach_the_stack(sandbox, key, text):
    url = f"{sandbox.state[key]}/sandbox/messages"
    with requests.Session() as http:
        http.trust_env = False
        thread = http.post(url, json={"person": "developer", "text": text}).json()["thread"]
        reply = wait_for(
            "the reply",
            lambda: (last := http.get(url, params={"thread": thread}).json()[-1])["from_app"] and last,
        )
    assert "Mention me" in reply["text"]


def test_a_batch_larger_than_one_call_to_the_queue_is_answered_whole(sandbox):
    whatsapp, names = sandbox.whatsapp, [f"p{number}" for number in range(11)]
    whatsapp.business.held = []
    for name in names:
        whatsapp.business.add_person(name)
        whatsapp.say(name, "help")
    batch, whatsapp.business.held = whatsapp.business.held, None
    whatsapp._send_changes(batch)
    wait_for("every reply", lambda: all(len(whatsapp.threads()[name]) == 2 for name in names), seconds=90)
