"""Events that WhatsApp really sent, and those of a library's tests."""

import json

import pytest

from bellpull.sandbox.whatsapp import model, stand_in
from tests.world.paths import PAYLOADS
from tests.world.world import CONFIG

FOLDER = PAYLOADS / "whatsapp"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="The recorded payloads are not here.")

USER = "US.13491208655302741918"
REQUESTS = {
    "text_with_user_id.json": "Hello from a username user",
    "text_reply.json": "replied text",
    "text_forwarded.json": "> forwarded text",
    "image_with_url.json": "picture",
}
REPLIES = {
    "text.json": ["did not tell me your user id"],
    "voice.json": ["I can read text"],
    "unsupported.json": ["I can read text"],
    "interactive_without_body.json": ["I can read text"],
    "button_reply.json": ["I can read text"],
    "status_failed.json": [],
    "status_sent_with_callback_data.json": [],
    "system_number_changed.json": [],
}


@pytest.fixture
def deliver(whatsapp, world, monkeypatch):
    def deliver(name):
        body = (FOLDER / name).read_bytes()
        value = json.loads(body)["entry"][0]["changes"][0]["value"]
        number = world.secrets["WhatsAppSecret"]["phone_number_id"] = value["metadata"]["phone_number_id"]
        monkeypatch.setattr(stand_in, "NUMBER_ID", number)
        world.apply(f"{CONFIG}whatsapp: {{project: acme/web/shop, users: {{{USER}: developer}}}}")
        world.clock.now = int((value.get("messages") or value["statuses"])[0]["timestamp"]) + 5
        world.cold_start()
        whatsapp.business.people = {"p": model.Person("p", USER, "15550002222", wrote_at=world.clock())}
        whatsapp.business.files["65463453"] = b"\xff\xd8\xff\xe0 a picture"
        assert whatsapp.deliver(body) == whatsapp.deliver(body) == 200
        world.drain()

    return deliver


def test_every_file_has_a_result():
    assert sorted(path.name for path in FOLDER.glob("*.json")) == sorted([*REQUESTS, *REPLIES])


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_runs_once(whatsapp, world, deliver, name):
    deliver(name)
    if is_wordless := name.startswith(("image", "text_forwarded")):
        assert world.pipelines() == [] and "what to do with it" in whatsapp.posts("p")[0]
        whatsapp.ask("explain", "p")
    job = world.job()
    job.claim()
    assert REQUESTS[name] in job.brief["goal"] and len(job.files()) == name.startswith("image")
    assert len(whatsapp.posts("p")) == 1 + is_wordless


@pytest.mark.parametrize("name", REPLIES)
def test_the_rest_starts_nothing(whatsapp, world, deliver, name):
    deliver(name)
    assert all(words in post for words, post in zip(REPLIES[name], whatsapp.posts("p"), strict=True))
    assert world.pipelines() == [] and whatsapp.business.accepted == len(REPLIES[name])
