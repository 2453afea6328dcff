"""One way to drive every adapter. A driver makes one request, and reads what its asker can see."""

import importlib
import json
import re

import pytest

from bellpull.cli.run import submit
from bellpull.surfaces.chat.status import WORDING as CHAT_WORDING
from bellpull.surfaces.direct import Task
from bellpull.trigger.registry import ADAPTERS
from bellpull.trigger.results import result_of
from tests.world.webhook import OTHER_SECRET, SECRET, signed
from tests.world.world import SHOP


class GitLabNote:
    account, parent = "bellpull-developer", f"{SHOP}/issues/1"

    def __init__(self, fixture):
        self.world = fixture("world")

    def ask(self):
        self.thread = self.world.say(f"@{self.account} change it", parent=self.parent)
        self._headers, self._body = self.world.webhooks[-1]

    def duplicate(self):
        self.world.deliver(self._body, self._headers | {"Idempotency-Key": "another"})

    def forge(self):
        self.ask()
        self.world.webhooks.clear()
        return self.world.deliver(self._body, {"X-Gitlab-Token": "wrong"})

    def own_message(self):
        self.world.say(f"@{self.account} change it", self.account, self.parent)

    def unknown_event(self):
        return self.world.deliver({"object_kind": "novelty"})

    def stop(self):
        self.thread.reply(f"@{self.account} stop")

    def acknowledgements(self):
        return [post for post in self.thread.posts() if "bellpull:progress:" in post and "Run `" in post]

    def endings(self):
        return [post for post in self.thread.posts() if "bellpull:answer:" in post or post.startswith("❌")]

    def looks_busy(self):
        return any(post.startswith("⏳") for post in self.thread.posts())


class GitLabAssistant(GitLabNote):
    account, parent = "bellpull", f"{SHOP}/merge_requests/1"


class Slack:
    wording = CHAT_WORDING

    def __init__(self, fixture):
        self.slack = fixture("slack")
        self.world = self.slack.world

    def ask(self):
        self.thread = self.slack.say()
        self._body = self.slack.pending[-1][0]

    def duplicate(self):
        self.slack.deliver(json.loads(self._body) | {"event_id": "EvAnother"})

    def forge(self):
        self.ask()
        self.slack.pending.clear()
        headers = {"X-Slack-Request-Timestamp": str(int(self.world.clock())), "X-Slack-Signature": "v0=00"}
        return self.slack.deliver(self._body, headers)

    def own_message(self):
        self.slack.say(user="U0BELLPULL")

    def unknown_event(self):
        return self.slack.deliver({"type": "event_callback", "event": {"type": "novelty"}})

    def stop(self):
        self.thread.reply("<@U0BELLPULL> stop")

    def acknowledgements(self):
        return self.thread.posts("progress")

    def endings(self):
        failures = [post for post in self.thread.posts("progress") if ":x:" in post or "❌" in post]
        return [*self.thread.posts("answer"), *self.thread.posts("ending"), *failures]

    def looks_busy(self):
        return "eyes" in self.thread.reactions() or any(
            "bellpull_stop" in post for post in self.thread.posts()
        )


class Teams:
    wording, refusal, thread = CHAT_WORDING, 403, None

    def __init__(self, fixture):
        self.chat = fixture("teams")
        self.world = self.chat.world

    def write(self, text):
        self.thread = self.chat.say("developer", f"@Bellpull {text}", self.thread)

    def ask(self):
        self.write("please look")
        self._body = self.chat.pending[-1]

    def duplicate(self):
        self.chat.deliver(self._body)

    def forge(self):
        self.ask()
        self.chat.pending.clear()
        return self.chat.deliver(self._body, self.chat.signed(self._body, aud="another-app"))

    def own_message(self):
        self.ask()
        activity = json.loads(self.chat.pending.pop())
        self.chat.deliver(activity | {"from": activity["recipient"]})

    def unknown_event(self):
        return self.chat.deliver(json.loads(self._body) | {"type": "novelty"})

    def stop(self):
        self.write("stop")

    def _cards(self, kind):
        own = self.chat.own(self.thread)
        return [seen.text for seen in own if re.search(rf'"bellpull:\w+:{kind}', json.dumps(seen.content))]

    def acknowledgements(self):
        return self._cards("progress")

    def endings(self):
        failures = [card for card in self._cards("progress") if card.startswith("❌")]
        answers = [json.dumps(s.content) for s in self.chat.own(self.thread) if ":answer" in str(s.content)]
        return [*answers, *self._cards("ending"), *failures]

    def looks_busy(self):
        messages = [m for each in self.chat.tenant.conversations.values() for m in each.messages]
        has_eyes = any("1f440_eyes" in message.reactions for message in messages)
        return has_eyes or any("[Stop]" in post for post in self.chat.posts(self.thread))


class WhatsApp:
    """Nothing can be edited, so the acknowledgement stays as it is. Its own messages come back as statuses."""

    wording, cannot_edit = CHAT_WORDING, True

    def __init__(self, fixture):
        self.chat = fixture("whatsapp")
        self.world = self.chat.world

    def write(self, text):
        self.chat.say("developer", text)

    def ask(self):
        self.write("please look")
        self._body = self.chat.pending[-1]

    def duplicate(self):
        self.chat.deliver(self._body)

    def forge(self):
        self.ask()
        self.chat.pending.clear()
        return self.chat.deliver(self._body, self.chat.signed(self._body + b" "))

    def own_message(self):
        self.chat.write("developer", {"type": "text", "text": {"body": "please look"}})
        self.chat.deliver(self.chat.pending.pop().replace(b'"messages": [', b'"statuses": ['))

    def unknown_event(self):
        return self.chat.deliver({"entry": [{"changes": [{"field": "novelty"}]}]})

    def stop(self):
        self.write("stop")

    def acknowledgements(self):
        return [seen.text for seen in self.chat.own() if seen.content["type"] == "interactive"]

    def endings(self):
        kinds = {seen.id: seen.content["biz_opaque_callback_data"] for seen in self.chat.own()}
        return [seen.text for seen in self.chat.own() if re.search("#(answer|ending)", kinds[seen.id])]

    def looks_busy(self):
        return len(self.endings()) < len(self.acknowledgements())


class Webhook:
    """The 202 is the acknowledgement. Its own message is one of its events, sent back to it."""

    def __init__(self, fixture):
        self.client = fixture("client")
        self.world, self._accepted = self.client.world, set()

    def ask(self):
        for _ in range(3):  # A client sends again until it has its 202.
            status, body = self.client.start(message_id="m1")
            if status == 202:
                return self._accepted.add(body["run_id"])
        raise AssertionError("The request was never accepted.")

    duplicate = ask

    def forge(self):
        return self.client.start(secret="whsec_" + "A" * 32)[0]

    def own_message(self):
        self.client.post(
            {"type": "run.completed", "timestamp": "", "data": {"run_id": "a", "status": "finished"}}
        )

    def unknown_event(self):
        return self.client.post({"type": "novelty"})[0]

    def stop(self):
        for run_id in self._accepted:
            any(self.client.call("POST", f"{run_id}/stop")[0] == 200 for _ in range(3))

    def acknowledgements(self):
        return list(self._accepted)

    def endings(self):
        return [json.dumps(event) for event in self.client.events() if event["type"] != "run.started"]

    def looks_busy(self):
        return any(
            self.client.call("GET", run_id)[1]["status"] in ("created", "running")
            for run_id in self._accepted
        )


class Command:
    """It takes no deliveries: IAM authenticates it, and it reads the ending from the table."""

    def __init__(self, fixture):
        self.world = fixture("world")

    def ask(self):
        task = Task(goal="Change it.", project="acme/web/shop", workflow_definition="developer/v1")
        self.run_id = submit(self.world.stack, task, "developer")

    def duplicate(self):
        self.world.stack.queue("RetryQueue").send({"run_id": self.run_id})

    def acknowledgements(self):
        return [self.run_id]

    def endings(self):
        result = result_of(self.world.stack.store, self.world.workflow(self.run_id))
        return [] if result is None else [str(result)]

    def looks_busy(self):
        return self.world.workflow(self.run_id).closed_at is None


class Helpdesk:
    def __init__(self, fixture):
        self.world, self.receiver = fixture("world"), fixture("receiver")
        self.example = fixture("helpdesk_example")
        fixture("monkeypatch").setenv("HELPDESK_URL", self.receiver.url)

    def _send(self, secret=SECRET, **changed):
        comment = {
            "type": "comment",
            "comment_id": 5,
            "ticket": 9,
            "by_app": False,
            "text": "/agent change it",
        }
        body = json.dumps(comment | {"project": "acme/web/shop", "gitlab_user": "developer"} | changed)
        return self.example.receive(
            self.world.services, SECRET, signed(secret, body, self.world.clock()), body.encode()
        )

    ask = duplicate = _send

    def forge(self):
        return self._send(OTHER_SECRET)

    def own_message(self):
        self._send(by_app=True)

    def unknown_event(self):
        return self._send(type="novelty")

    def _replies(self, name):
        return list(
            {
                path: json.loads(body)["text"]
                for path, _, body in self.receiver.requests
                if path.endswith(name)
            }.values()
        )

    def acknowledgements(self):
        return self._replies("-received")

    def endings(self):
        return self._replies("-ending")

    def looks_busy(self):
        return not self.endings()


class Chatroom:
    wording = CHAT_WORDING

    def __init__(self, fixture):
        self.chat = fixture("chatroom")
        self.world = self.chat.world
        self.chat.link()

    def ask(self):
        self._message = self.chat.say("@bellpull change acme/web/shop")

    def duplicate(self):
        self.chat.deliver(self._message)

    def forge(self):
        message = {"id": "9", "room": "general", "thread": None, "user": "dev", "by_app": False}
        return self.chat.deliver(message | {"text": "@bellpull change acme/web/shop"}, OTHER_SECRET)

    def own_message(self):
        self.chat.say("@bellpull change acme/web/shop", by_app=True)

    def unknown_event(self):
        return self.chat.deliver({"type": "novelty"})

    def acknowledgements(self):
        return [post for post in self.chat.posts() if "\nRun " in post]

    def endings(self):
        return [post for post in self.chat.posts() if not post.startswith(("⏳", "✅", "❓", "⚠️ Finished"))]

    def looks_busy(self):
        return any(post.startswith("⏳") for post in self.chat.posts())


DRIVERS = {
    "gitlab_note": GitLabNote,
    "gitlab_assistant": GitLabAssistant,
    "slack": Slack,
    "teams": Teams,
    "whatsapp": WhatsApp,
    "webhook": Webhook,
    "command": Command,
    "helpdesk": Helpdesk,
    "chatroom": Chatroom,
}


@pytest.fixture(scope="session")
def helpdesk_example():
    return importlib.import_module("examples.helpdesk")


@pytest.fixture
def driver(request):
    """Parametrise it indirectly with an adapter key."""
    driver = DRIVERS[request.param](request.getfixturevalue)
    driver.adapter_type = ADAPTERS[request.param]
    return driver


every_adapter = pytest.mark.parametrize("driver", DRIVERS, indirect=True)


def started(driver):
    driver.ask()
    driver.world.pump()
    return driver.world
