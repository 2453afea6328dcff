"""What a new chat gets from the core, shown on `examples/chatroom.py`."""

import ast
import html
import re

import pytest
import requests

from bellpull import trigger
from bellpull.surfaces import chat, policy
from bellpull.surfaces.wording import STOP_WORDING
from tests.world.paths import ROOT

ASK = "@bellpull look at acme/web/shop"


@pytest.fixture
def linked(chatroom):
    chatroom.link()
    return chatroom


def test_the_example_uses_only_public_names_and_the_manual_lists_them_all():
    table = (ROOT / "docs/adapters.md").read_text().partition("## The public interface")[2]
    rows = {row.split("`")[1]: row for row in table.splitlines() if row.startswith("| `bellpull")}
    for module in (trigger, policy, chat):
        assert [name for name in module.__all__ if f"`{name}`" not in rows[module.__name__]] == []
    used = []
    for node in ast.walk(ast.parse((ROOT / "examples/chatroom.py").read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bellpull"):
            used += [
                (node.module, each.name) for each in node.names if f"{node.module}.{each.name}" not in rows
            ]
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in ("trigger", "chat"):
            used.append(({"trigger": trigger, "chat": chat}[node.value.id].__name__, node.attr))
    assert used and [each for each in used if f"`{each[1]}`" not in rows.get(each[0], "")] == []


def test_a_person_is_sent_a_link_in_private_links_asks_and_unlinks(world, chatroom):
    chatroom.say(ASK)
    (refusal,), (invitation,) = chatroom.posts(), chatroom.posts("direct-dev")
    assert ("account_not_linked" in refusal, "token" in refusal) == (True, False)
    link = re.search(r"http\S+", invitation)[0]
    page = chatroom.get(link, "")
    assert "The Chatroom user <strong>dev</strong>" in page["body"]
    with requests.Session() as session:
        session.trust_env = False
        url = html.unescape(re.search('href="([^"]+)"', page["body"])[1]) + "&sign_in_as=developer"
        back = session.get(url, allow_redirects=False, timeout=10).headers["Location"]
    assert chatroom.get(back, "")["statusCode"] == 400
    assert chatroom.get(back, page["headers"]["Set-Cookie"].partition(";")[0])["statusCode"] == 200
    assert "`developer`" in chatroom.posts("direct-dev")[-1]
    assert chatroom.get(link, "")["statusCode"] == 410

    chatroom.say("@bellpull namespace acme")
    chatroom.say(ASK)
    assert world.workflow(world.job().run_id).launch.user.username == "developer"
    chatroom.say("@bellpull unlink")
    chatroom.say(ASK)
    assert "account_not_linked" in chatroom.posts()[-1]


def test_commands_are_answered_once_and_start_nothing(world, linked):
    for words in ("help", "namespace acme/web", "stop"):
        linked.deliver(linked.say(f"@bellpull {words}"))
    helped, *others = linked.posts()
    assert "`unlink`" in helped and world.pipelines() == []
    assert others == ["Your namespace is `acme/web`.", STOP_WORDING["nothing"]]


def test_only_the_person_or_a_maintainer_stops_a_run(world, linked):
    linked.link("other", "contractor")
    thread = linked.say(ASK)["id"]
    linked.say("@bellpull stop", thread, "other")
    world.pump()
    assert (linked.posts()[-1], world.pipelines()[0]["status"]) == (STOP_WORDING["forbidden"], "pending")
    linked.say("@bellpull stop", thread)
    world.pump()
    assert ("stopped by developer" in linked.posts()[0], world.pipelines()[0]["status"]) == (True, "canceled")


def test_a_persons_own_stop_waits_for_no_back_off(world, linked):
    linked.rooms.faults.append("fails")
    thread = linked.say(ASK)["id"]
    linked.say("@bellpull stop", thread)
    world.pump()
    (ending,) = linked.posts()
    assert ("stopped by developer" in ending, world.pipelines()) == (True, [])


def test_a_follow_up_gets_the_stored_requests_and_answers_once(world, linked):
    thread = linked.say(f"{ASK} {'long ' * 300}end")["id"]
    linked.say("@bellpull and more", thread)
    linked.rooms.faults.append("fails")  # The turn passes while the first answer is not posted.
    world.answer("The first answer.")
    goal = world.job().run("The second answer.").brief["goal"]
    assert goal.startswith("and more\n") and "An earlier request:\n> look at acme/web/shop long" in goal
    assert (goal.count("long end"), goal.count("Your earlier answer:\n> The first answer.")) == (1, 1)


@pytest.mark.parametrize(("fault", "repeats"), [("fails", 0), ("answer lost", 1)])
def test_a_part_is_never_lost_and_repeated_only_if_its_fate_is_unknown(world, linked, fault, repeats):
    linked.say(ASK)
    world.pump()
    parts = [f"{number} {'x' * 1_500}\n" for number in range(3)]
    linked.rooms.faults += [None, fault]
    world.answer("".join(parts))
    world.drain()
    expected = [parts[0], *[parts[1]] * (1 + repeats), parts[2]]
    assert [post.strip() for post in linked.posts()[1:]] == [part.strip() for part in expected]


def test_a_chat_that_can_only_post_gets_one_acknowledgement_and_one_ending(world, linked, monkeypatch):
    adapter_type = linked.example.ChatroomAdapter
    monkeypatch.delattr(adapter_type, "edit")
    linked.say(ASK)
    job = world.answer(status="failed")
    stored = world.workflow(job.run_id).callback_context
    again = adapter_type.from_callback_context(stored, world.services)
    again.on_flow_failed(
        again.context_type.model_validate(stored), trigger.FlowError(trigger.Reason.FLOW_FAILED)
    )
    assert [post[0] for post in linked.posts()] == ["⏳", "❌"]
