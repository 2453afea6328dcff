import os
import re
import shutil

import pytest
import requests
from playwright.sync_api import expect, sync_playwright

pytestmark = [pytest.mark.xdist_group("e2e"), pytest.mark.slow]

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("The page's tests need `chromium` on the PATH, for example from apt-get install chromium.")
    with sync_playwright() as playwright:
        flags = [*QUIET, "--disable-gpu", "--no-first-run", "--no-proxy-server"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser, sandbox):
    """Fails its test if the page raises an error or asks any other server for anything."""
    errors, urls = [], []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: urls.append(request.url))
        with page.expect_response("**/api/view?*"):
            page.goto(sandbox.state["page_url"])
        yield page
    assert errors == []
    assert [url for url in urls if not url.startswith(f"{sandbox.state['page_url']}/")] == []


@pytest.fixture
def call(sandbox):
    with requests.Session() as session:
        session.trust_env = False
        url = sandbox.state["page_url"]
        yield lambda method, path, **options: session.request(method, url + path, timeout=30, **options)


@pytest.fixture
def shop(sandbox):
    return sandbox.gitlab_as("owner").projects.get("acme/web/shop")


def region(page, name):
    return page.get_by_role("region", name=name)


def write(page, person, place, text, thread=""):
    page.get_by_role("radio", name=person, exact=True).check()
    page.get_by_role("radio", name=place).check()
    page.get_by_role("combobox", name="Thread").select_option(thread)
    page.get_by_label("Message").fill(text)
    page.get_by_role("button", name="Send").click()


def test_the_keyboard_alone_leads_to_the_answer_the_timeline_and_the_diff(page, shop):
    shop.issues.get(1).discussions.create({"body": "an earlier thread"})
    page.reload()
    expect(region(page, "Conversation")).to_contain_text("an earlier thread")
    for key in ("Tab", "ArrowRight", "Tab", "Tab", "Home", "Tab", "ArrowDown"):
        page.keyboard.press(key)
    message = page.get_by_label("Message")
    expect(message).to_have_value(re.compile("^@bellpull-developer please fix"))
    page.keyboard.type(" edit-a-file")
    page.keyboard.press("Control+Enter")
    expect(message).to_have_value("")
    page.keyboard.type("a draft")
    page.keyboard.press("Shift+Home")

    posts = region(page, "Conversation").get_by_role("article")
    expect(posts.nth(1)).to_contain_text("Finished")
    expect(posts.get_by_role("heading")).to_have_text(["owner", "bellpull-developer", "bellpull-developer"])
    expect(posts.nth(2).locator("strong").first).to_have_text("one")
    expect(region(page, "Conversation")).not_to_contain_text("<!--")
    expect(region(page, "Timeline")).to_contain_text(re.compile("finished.*received.*succeeded"))
    expect(region(page, "Changes").locator(".added")).to_have_text("+<b>Ring twice.</b>")
    expect(page.get_by_role("status")).to_contain_text(re.compile("bellpull-developer: |The diff of"))
    expect(message).to_be_focused()
    assert message.evaluate("box => box.value.slice(box.selectionStart, box.selectionEnd)") == "a draft"


def test_a_mention_in_slack_is_answered_in_its_thread(page):
    write(page, "developer", "Slack", "@bellpull edit-a-file")

    posts = region(page, "Conversation").get_by_role("article")
    expect(posts.nth(1)).to_contain_text("Finished")
    expect(posts.nth(0)).to_contain_text("@bellpull edit-a-file")
    expect(posts.nth(2)).to_contain_text("I wrote one file, NOTES.md, which says <b>Ring twice.</b>")
    expect(region(page, "Timeline")).to_contain_text("succeeded")
    expect(region(page, "Changes")).to_contain_text("NOTES.md")


@pytest.mark.parametrize(("place", "mention"), [("Teams", "@Bellpull "), ("WhatsApp", "")])
def test_a_request_in_another_chat_is_answered_there(page, place, mention):
    write(page, "developer", place, f"{mention}edit-a-file")

    posts = region(page, "Conversation").get_by_role("article")
    expect(posts.last).to_contain_text("which says <b>Ring twice.</b>")
    expect(region(page, "Timeline")).to_contain_text("succeeded")
    expect(region(page, "Changes")).to_contain_text("NOTES.md")


@pytest.mark.parametrize("place", ["Issue", "Slack"])
def test_hostile_text_is_shown_as_text(page, sandbox, place):
    elsewhere = f"{sandbox.slack.url}/picture.png"
    tags = "<script>document.title = 'taken'</script> <img src=x onerror=\"document.title = 'taken'\">"
    links = f"[a](javascript:alert(1)) [b](mailto:b) <javascript:alert(1)|c> ![d]({elsewhere})"
    write(page, "developer", place, f"{tags} {links}")

    conversation = region(page, "Conversation")
    expect(conversation).to_contain_text(tags)
    expect(page.locator("body").locator("script, img")).to_have_count(0)
    assert conversation.locator("a").evaluate_all("links => links.map(link => link.href)") == [elsewhere]
    assert page.title() == "Bellpull sandbox"


def test_an_outsider_is_told_why_nothing_happens_and_a_reply_keeps_the_selection(page, sandbox):
    write(page, "outsider", "Merge request", "is anybody there?")
    conversation = region(page, "Conversation")
    expect(conversation).to_contain_text("Nothing will happen for outsider. No member.")
    conversation.get_by_text("is anybody there?").select_text()

    thread = page.get_by_role("combobox", name="Thread").input_value()
    request = sandbox.gitlab_as("owner").projects.get("acme/web/shop").mergerequests.get(1)
    request.discussions.get(thread).notes.create({"body": "only people"})
    expect(conversation).to_contain_text("only people")
    assert page.evaluate("getSelection().toString()").strip() == "is anybody there?"


def test_an_earlier_thread_can_be_continued_in_a_narrow_window(page, sandbox):
    issue = sandbox.gitlab_as("owner").projects.get("acme/web/shop").issues.get(1)
    thread = issue.discussions.create({"body": "long" * 100})
    page.set_viewport_size({"width": 340, "height": 700})
    write(page, "guest", "Issue", "me too", thread.id)

    expect(region(page, "Conversation").get_by_role("heading", level=3)).to_have_text(["owner", "guest"])
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def on_diff(request, body, first, last):
    ends = {name: {"type": "new", "new_line": line} for name, line in (("start", first), ("end", last))}
    paths = dict.fromkeys(("old_path", "new_path"), "shop/discounts.py")
    position = request.diff_refs | paths | {"position_type": "text", "new_line": last, "line_range": ends}
    return request.discussions.create({"body": body, "position": position})


def test_a_thread_on_the_diff_has_its_place_code_suggestion_and_state(page, shop):
    request = shop.mergerequests.get(1)
    thread = on_diff(request, "Shorter:\n\n```suggestion:-1+0\n    return <b>cents</b>\n```", 9, 10)
    page.reload()

    card = region(page, "Threads on the diff").get_by_role("article").filter(has_text="Shorter:").first
    expect(card.get_by_role("heading").first).to_have_text("shop/discounts.py lines 9 to 10 unresolved")
    old = ["    percent = CODES.get(code, 0)", "    return cents - cents * percent // 100"]
    expect(card.locator(".meant")).to_have_text(old)
    expect(card.locator(".excerpt")).to_contain_text("def discounted(")
    expect(card.locator(".removed")).to_have_text([f"-{line}" for line in old])
    expect(card.locator(".added")).to_have_text(["+    return <b>cents</b>"])
    request.discussions.update(thread.id, {"resolved": True})
    expect(card.locator(".status")).to_have_text("resolved")


def test_it_opens_on_the_newest_conversation(page, sandbox, shop):
    def expect_after_reload(place, text):
        page.reload()
        expect(region(page, "Conversation")).to_contain_text(text)
        expect(page.get_by_role("radio", name=place)).to_be_checked()

    older = shop.issues.get(1).discussions.create({"body": "the older one"})
    write(page, "developer", "Slack", "the newer one")
    expect(region(page, "Conversation").get_by_role("article")).to_contain_text("the newer one")
    expect_after_reload("Slack", "the newer one")

    older.notes.create({"body": "taken up again"})
    reviewer = sandbox.gitlab_as("bellpull-reviewer").projects.get("acme/web/shop")
    on_diff(reviewer.mergerequests.get(1), "A finding is no conversation.", 3, 3)
    expect_after_reload("Issue", "taken up again")


def test_only_the_page_itself_may_call(call, sandbox):
    draft = {"person": "developer", "place": "issue", "text": "from another site"}
    foreign = {"Host": "other.invalid", "Origin": "http://other.invalid"}
    for headers in ({}, {"Origin": "null"}, {"Origin": sandbox.slack.url}, foreign):
        assert call("POST", "/api/messages", json=draft, headers=headers).status_code == 403
    assert call("GET", "/api/view?place=issue", headers={"Host": "other.invalid"}).status_code == 403
    assert "from another site" not in call("GET", "/api/view?place=issue").text
    assert call("GET", "/").headers["Content-Security-Policy"].startswith("default-src 'none';")


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"person": "bellpull-manager"}, "not valid: person"),
        ({"text": " "}, "not valid: text"),
        ({"thread": "../notes"}, "not valid: thread"),
        ({"thread": "abc"}, "GitLab refused"),
        ({"place": "slack", "thread": "1.1"}, "thread_not_found"),
    ],
)
def test_a_message_that_cannot_be_posted_is_explained(call, sandbox, change, error):
    draft = {"person": "developer", "place": "issue", "text": "hello"} | change
    response = call("POST", "/api/messages", json=draft, headers={"Origin": sandbox.state["page_url"]})
    assert (response.status_code, error in response.json()["error"]) == (400, True)
