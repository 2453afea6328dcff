import html
import re

import pytest
import requests
from slack_sdk import WebClient

from bellpull.sandbox.waiting import wait_for

pytestmark = pytest.mark.xdist_group("e2e")

CHANNEL = "C0GENERAL"
ANSWER = "The checkout has a README: True"


class Mention:
    def __init__(self, sandbox, words, user="U0DEVELOPER"):
        self.client = WebClient(f"sandbox-{user}", f"{sandbox.slack.url}/api/")
        self.ts = self.client.chat_postMessage(channel=CHANNEL, text=f"<@U0BELLPULL> {words}")["ts"]

    def messages(self):
        return self.client.conversations_replies(channel=CHANNEL, ts=self.ts)["messages"]

    def wait_for_reaction(self, name):
        def reactions():
            return [reaction["name"] for reaction in self.messages()[0].get("reactions", [])]

        wait_for(f"the reaction {name}", lambda: reactions() == [name], seconds=60)
        return self.messages()[1:]


def test_a_person_links_their_account_and_gets_an_answer(sandbox):
    sandbox.slack.add_user("U0NEWCOMER")
    first = Mention(sandbox, "look at this", "U0NEWCOMER")
    assert len(first.wait_for_reaction("x")) == 1
    direct = first.client.conversations_open(users="U0BELLPULL")["channel"]["id"]
    (invitation,) = first.client.conversations_history(channel=direct)["messages"]
    with requests.Session() as browser:
        browser.trust_env = False
        page = browser.get(re.search(r"<(http[^|]+)\|", invitation["text"])[1], timeout=60).text
        authorize_url = html.unescape(re.search('href="([^"]+)"', page)[1])
        assert "is linked" in browser.get(f"{authorize_url}&sign_in_as=developer", timeout=60).text

    progress, answer = Mention(sandbox, "look at this", "U0NEWCOMER").wait_for_reaction("white_check_mark")
    assert ("Finished" in progress["text"], ANSWER in answer["text"]) == (True, True)


def test_the_stop_button_ends_a_run(sandbox):
    mention = Mention(sandbox, "never-finish")
    (progress,) = mention.wait_for_reaction("eyes")
    sandbox.slack.click("U0DEVELOPER", CHANNEL, progress["ts"], "bellpull_stop")
    (ending,) = mention.wait_for_reaction("x")
    assert "was stopped" in ending["text"]
    assert "actions" not in [block["type"] for block in ending["blocks"]]
