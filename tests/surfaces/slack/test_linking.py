import re

import pytest

from bellpull.surfaces.chat import oauth
from tests.world.browser import Browser
from tests.world.slack import BOT

PERSON = "U0UNLINKED"


@pytest.fixture
def browser(world, slack):
    thread = slack.ask(user=PERSON)
    (message,) = slack.direct_messages(PERSON)
    browser = Browser(world, re.search(r"<(http[^|]+)\|", message["text"])[1])
    browser.thread = thread
    return browser


def is_linked(world):
    return world.services.store.chat("slack").links.get(f"T0ACME#{PERSON}") is not None


def test_the_link_trusts_a_private_authority_without_reading_the_gitlab_secret(world, request, monkeypatch):
    trusted, new_session = [], oauth.new_session
    monkeypatch.setattr(oauth, "new_session", lambda bundle: trusted.append(bundle) or new_session(bundle))
    world.secrets["GitLabSecret"]["ca_bundle"] = "certificates"
    world.cold_start()
    browser = request.getfixturevalue("browser")
    world.cold_start()
    browser.open()
    assert browser.get(browser.sign_in("developer"))[0] == 200
    assert trusted == ["certificates"]


def test_linking_then_asking_then_unlinking(world, slack, browser, capsys):
    (reply,) = browser.thread.posts()
    assert ("direct message" in reply, "/slack/link" in reply) == (True, False)
    assert browser.open() == 200
    assert "@unlinked" in browser.page
    back = browser.sign_in("developer")
    assert "code_challenge_method=S256" in browser.authorize_url
    assert browser.get(back)[0] == 200
    assert "`developer`" in slack.direct_messages(PERSON)[-1]["text"]
    assert (browser.get(back)[0], browser.open()) == (410, 410)
    (token,) = (token for token in world.gitlab._gitlab.state.tokens.values() if token.name == "oauth")
    kept = capsys.readouterr().out + str(world.clients["dynamodb"].scan(TableName="in-process"))
    assert token.revoked
    assert not any(secret in kept for secret in (token.secret, browser.link.partition("=")[2]))

    slack.ask(user=PERSON)
    assert world.workflow(world.job().run_id).launch.user.username == "developer"
    slack.ask(f"{BOT} unlink", PERSON)
    assert not is_linked(world)


def test_a_sign_in_needs_its_state_its_browser_and_a_good_code_in_time(world, browser):
    browser.open()
    back = browser.sign_in("developer")
    status, page = Browser(world, None).get(back)
    assert status == 400 and "did not begin the sign-in" in page
    assert browser.get(back.replace("state=", "state=x"))[0] == 410
    assert browser.get(back.replace("code=", "code=x"))[0] == 400
    status, page = browser.get(back.replace("code=", "error="))
    assert status == 400 and "did not authorise" in page
    world.clock.now += 15 * 60
    assert (browser.get(back)[0], browser.open(), is_linked(world)) == (410, 410, False)


def test_of_two_sign_ins_at_one_moment_only_one_links(world, browser, monkeypatch):
    other = Browser(world, browser.link)
    assert (browser.open(), other.open()) == (200, 200)
    slow, quick, identify = browser.sign_in("owner"), other.sign_in("developer"), oauth.Application.identify
    late = browser.sign_in("owner")

    def overtaken(*args):
        monkeypatch.setattr(oauth.Application, "identify", identify)
        assert other.get(quick)[0] == 200
        return identify(*args)

    monkeypatch.setattr(oauth.Application, "identify", overtaken)
    assert (browser.get(slow)[0], browser.get(late)[0]) == (410, 410)
    assert world.services.store.chat("slack").links.get(f"T0ACME#{PERSON}").username == "developer"


def test_a_bot_cannot_be_linked(world, browser):
    browser.open()
    back = browser.sign_in("contractor")
    # The stand-in lets no bot sign in, so the account becomes one after it has.
    world.gitlab._gitlab.state.user_named("contractor").bot = True
    assert (browser.get(back)[0], is_linked(world)) == (403, False)


def test_the_link_is_sent_once_through_a_fault(world, slack):
    slack.fail("chat.update")
    thread = slack.say(user=PERSON)
    world.drain()
    assert (len(slack.direct_messages(PERSON)), len(thread.posts())) == (1, 1)
    assert "account_not_linked" in thread.posts()[0]


def test_with_no_oauth_application_the_advice_is_to_ask_an_admin(world, slack):
    del world.secrets["SlackSecret"]["gitlab_oauth_client_id"]
    (reply,) = slack.ask(user=PERSON).posts()
    assert ("bellpull.yaml" in reply, slack.direct_messages(PERSON)) == (True, [])
