"""What Teams and WhatsApp get from the chat core."""

import re

import pytest

from bellpull.sandbox.teams.model import GROUP_CHAT, personal_chat
from tests.world.browser import Browser
from tests.world.chats import WHATSAPP_CONFIG
from tests.world.world import CONFIG, SHOP


class Person:
    def __init__(self, chat, name):
        self.chat, self.name = chat, name
        self.private = personal_chat(name) if chat.key == "teams" else name

    def ask(self, text):
        """Gives the app's posts in the thread."""
        mention = "@Bellpull " * (self.chat.key == "teams")
        return self.chat.posts(self.chat.ask(mention + text, self.name))

    def link(self, username):
        link = re.findall(r"http\S+/link\?\S+", "\n".join(self.chat.posts(self.private)))[-1]
        browser = Browser(self.chat.world, link)
        assert browser.open() == 200
        return browser.get(browser.sign_in(username))


@pytest.fixture(params=["teams", "whatsapp"])
def chat(request):
    return request.getfixturevalue(request.param)


def test_a_person_links_through_gitlab_in_private_and_unlinks(chat, world):
    person = Person(chat, "unlinked")
    assert "account_not_linked" in person.ask("look")[-1]
    with_link = [thread for thread in chat.threads() if "token=" in str(chat.posts(thread))]
    assert with_link == [person.private] and world.pipelines() == []
    status, page = person.link("developer")
    assert status == 200 and ("unlinked@acme.example" if chat.key == "teams" else "US.") in page
    person.ask("look")
    assert world.workflow(world.answer().run_id).origin.user.username == "developer"
    assert "unlinked" in person.ask("unlink")[-1] and "account_not_linked" in person.ask("look")[-1]


def test_the_commands_are_obeyed(chat, world):
    person = Person(chat, "developer")
    assert "makes me forget" in person.ask("help")[-1]
    assert re.search("Your namespace is `?acme/web`?", person.ask("namespace acme/web")[-1])
    assert world.pipelines() == []


@pytest.mark.parametrize(
    ("name", "thread"),
    [("teams", personal_chat("developer")), ("teams", GROUP_CHAT), ("whatsapp", "developer")],
)
def test_a_chat_without_threads_is_one_conversation_until_new(request, world, name, thread):
    chat = request.getfixturevalue(name)

    def ask(text):
        world.clock.now += 5
        return chat.posts(chat.ask("@Bellpull " * (name == "teams") + text, thread=thread))[-1]

    def merge_requests():
        found = world.api("owner").http_get(f"{SHOP}/merge_requests")
        return sum(each["source_branch"].startswith("bellpull/") for each in found)

    ask("the old task")
    world.answer("Old answer.", changes={"a.txt": b"a"})
    ask("more of the old task")
    assert "starts a new conversation" in ask("help") and "still open" in ask("new")
    assert "Old answer." in world.answer("Old and last answer.", changes={"b.txt": b"b"}).brief["goal"]
    assert merge_requests() == 1 and "starts afresh" in ask("New")
    ask("another task")
    goal = world.answer("Fresh answer.", changes={"c.txt": b"c"}).brief["goal"]
    assert "old task" not in goal and "Old a" not in goal and merge_requests() == 2
    ask("go on")
    assert "Fresh answer." in world.answer().brief["goal"]
    ask("and on")
    assert "stopped" in ask("stop")


def test_somebody_who_is_not_linked_cannot_end_a_groups_conversation(teams, world):
    teams.ask("@Bellpull the old task", thread=GROUP_CHAT)
    world.answer("Old answer.")
    assert "know your GitLab account" in teams.posts(teams.ask("@Bellpull new", "unlinked", GROUP_CHAT))[-1]
    teams.ask("@Bellpull go on", thread=GROUP_CHAT)
    assert "Old answer." in world.answer().brief["goal"]


def test_in_a_thread_new_is_a_request_like_any_other(teams, world):
    teams.ask("@Bellpull new")
    assert len(world.pipelines()) == 1


def test_on_whatsapp_a_link_alone_does_not_lift_the_strangers_limit(whatsapp, world):
    world.clock.now += 86_400 - world.clock() % 86_400
    world.apply(CONFIG + WHATSAPP_CONFIG + "  messages_per_stranger: 2\n")
    whatsapp.business.add_person("new")
    counts = []
    for name, username in (("unlinked", "outsider"), ("new", "developer")):
        person = Person(whatsapp, name)
        person.ask("look")
        person.link(username)
        person.ask("look")
        counts.append(str(person.ask("help")).count("makes me forget"))
    assert counts == [0, 1]
    person.ask("unlink")
    assert str(person.ask("help")).count("makes me forget") == 1, "without the link, a stranger again"


def test_on_whatsapp_somebody_who_was_authorised_once_cannot_go_on_for_ever(whatsapp, world):
    world.clock.now += 86_400 - world.clock() % 86_400
    person = Person(whatsapp, "unlinked")
    person.ask("look")
    person.link("developer")
    person.ask("look")
    world.answer()

    def replies(messages):
        before = len(whatsapp.posts("unlinked"))
        for _ in range(messages):
            person.ask("help")
        world.drain()
        return len(whatsapp.posts("unlinked")) - before

    assert replies(31) == 30
    world.clock.now += 29 * 86_400
    assert replies(6) == 6
    world.clock.now += 86_400
    assert replies(6) == 5
