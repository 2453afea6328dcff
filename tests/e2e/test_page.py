"""The page itself, with the tests' agent. `test_page_examples.py` follows a newcomer through the examples."""

import re

import pytest
import requests
from playwright.sync_api import expect

from tests.world.page import choose, open_page, posts, region, send, write

pytestmark = [pytest.mark.xdist_group("e2e"), pytest.mark.slow]


@pytest.fixture
def call(sandbox):
    with requests.Session() as session:
        session.trust_env = False
        url = sandbox.state["page_url"]
        yield lambda method, path, **options: session.request(method, url + path, timeout=30, **options)


@pytest.fixture
def shop(sandbox):
    return sandbox.gitlab_as("owner").projects.get("acme/web/shop")


def test_the_keyboard_alone_leads_to_the_answer_the_timeline_and_the_diff(page, shop):
    shop.issues.get(1).discussions.create({"body": "an earlier thread"})
    page.reload()
    expect(region(page, "Conversation")).to_contain_text("an earlier thread")
    past_the_examples = ["Tab"] * page.locator("#examples button").count()
    for key in ("Tab", "ArrowRight", "Tab", *past_the_examples, "Tab", "Home", "Tab", "Tab", "ArrowDown"):
        page.keyboard.press(key)
    message = page.get_by_label("Message", exact=True)
    expect(message).to_have_value(re.compile("^@bellpull-developer please fix"))
    page.keyboard.type(" edit-a-file")
    page.keyboard.press("Control+Enter")
    expect(message).to_have_value("")
    page.keyboard.type("a draft")
    page.keyboard.press("Shift+Home")

    expect(posts(page).nth(1)).to_contain_text("Finished")
    expect(posts(page).get_by_role("heading")).to_have_text(
        ["owner", "bellpull-developer", "bellpull-developer"]
    )
    expect(posts(page).nth(2).locator("strong").first).to_have_text("one")
    expect(region(page, "Conversation")).not_to_contain_text("<!--")
    expect(region(page, "Timeline")).to_contain_text(re.compile("finished.*received.*succeeded"))
    expect(region(page, "Changes").locator(".added")).to_have_text("+<b>Ring twice.</b>")
    expect(page.get_by_role("status")).to_contain_text(re.compile("bellpull-developer: |The diff of"))
    expect(message).to_be_focused()
    assert message.evaluate("box => box.value.slice(box.selectionStart, box.selectionEnd)") == "a draft"


def test_a_mention_in_slack_is_answered_in_its_thread(page):
    write(page, "developer", "Slack", "@bellpull edit-a-file")

    expect(posts(page).nth(1)).to_contain_text("Finished")
    expect(posts(page).nth(0)).to_contain_text("@bellpull edit-a-file")
    expect(posts(page).nth(2)).to_contain_text("I wrote one file, NOTES.md, which says <b>Ring twice.</b>")
    expect(region(page, "Timeline")).to_contain_text("succeeded")
    expect(region(page, "Changes")).to_contain_text("NOTES.md")


@pytest.mark.parametrize(("place", "mention"), [("Teams", "@Bellpull "), ("WhatsApp", "")])
def test_a_request_in_another_chat_is_answered_there(page, place, mention):
    write(page, "developer", place, f"{mention}edit-a-file")

    expect(posts(page).last).to_contain_text("which says <b>Ring twice.</b>")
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
    def expect_in_a_new_tab(place, text):
        with open_page(page.context.browser, sandbox) as tab:
            expect(region(tab, "Conversation")).to_contain_text(text)
            expect(tab.get_by_role("radio", name=place)).to_be_checked()

    older = shop.issues.get(1).discussions.create({"body": "the older one"})
    write(page, "developer", "Slack", "the newer one")
    expect(region(page, "Conversation").get_by_role("article")).to_contain_text("the newer one")
    expect_in_a_new_tab("Slack", "the newer one")

    older.notes.create({"body": "taken up again"})
    reviewer = sandbox.gitlab_as("bellpull-reviewer").projects.get("acme/web/shop")
    on_diff(reviewer.mergerequests.get(1), "A finding is no conversation.", 3, 3)
    expect_in_a_new_tab("Issue", "taken up again")


def test_each_place_keeps_its_open_thread_and_a_reload_keeps_the_form(page, shop):
    write(page, "contractor", "Issue", "on the issue")
    expect(posts(page)).to_contain_text(["on the issue"])
    write(page, "contractor", "Slack", "in the channel")
    expect(posts(page)).to_contain_text(["in the channel"])
    shop.issues.get(1).discussions.create({"body": "a newer thread"})

    choose(page, "contractor", "Issue")
    expect(posts(page)).to_contain_text(["on the issue"])
    page.get_by_label("Message", exact=True).fill("half a thought")
    page.reload()
    expect(posts(page)).to_contain_text(["on the issue"])
    expect(page.get_by_role("radio", name="contractor")).to_be_checked()
    expect(page.get_by_label("Message", exact=True)).to_have_value("half a thought")
    choose(page, "contractor", "Slack")
    expect(posts(page)).to_contain_text(["in the channel"])


@pytest.mark.parametrize(("width", "height"), [(1280, 800), (390, 800)])
def test_the_answer_to_a_follow_up_is_brought_into_view(page, shop, width, height):
    thread = shop.issues.get(1).discussions.create({"body": "the first of many"})
    for number in range(15):
        thread.notes.create({"body": f"remark {number}"})
    page.set_viewport_size({"width": width, "height": height})
    write(page, "developer", "Issue", "@bellpull-developer is there a README?", thread.id)

    expect(posts(page).filter(has_text="Finished")).to_be_visible()
    expect(posts(page).last).to_contain_text("The checkout has a README")
    expect(posts(page).last).to_be_in_viewport(ratio=0.95)

    posts(page).first.scroll_into_view_if_needed()
    thread.notes.create({"body": "while somebody reads the start"})
    expect(posts(page).last).to_contain_text("while somebody reads")
    expect(posts(page).first).to_be_in_viewport()


@pytest.mark.parametrize(
    ("place", "text", "mention"),
    [
        ("Issue", "thanks", "@bellpull-developer"),
        ("Merge request", "`@bellpull` in code is no mention", "@bellpull"),
        ("Slack", "thanks", "@bellpull"),
        ("Teams", "thanks", "@Bellpull"),
    ],
)
def test_a_message_without_a_mention_gets_a_notice(page, place, text, mention):
    write(page, "developer", place, text)
    expect(region(page, "Conversation")).to_contain_text(f"mentions no agent. To ask, write {mention} in it")

    send(page, f"{mention} stop")
    expect(posts(page).nth(1)).to_contain_text("stop")
    assert "mentions no agent" not in region(page, "Conversation").inner_text()


def test_a_review_on_an_issue_is_sent_to_the_merge_request(page):
    write(page, "developer", "Issue", "@bellpull-reviewer please review this.")
    expect(posts(page).last).to_contain_text(
        re.compile("A review needs a merge request.*Ask on the merge request")
    )
    expect(posts(page).last).not_to_contain_text("in an issue")


@pytest.mark.parametrize("place", ["Issue", "Slack", "Teams"])
def test_a_thread_with_thousands_of_asterisks_still_opens(page, place):
    text = f"{'*' * 1500}a{'*' * 1500}"
    write(page, "developer", place, text)
    expect(posts(page).first).to_contain_text(text)
    page.reload()
    expect(posts(page).first).to_contain_text(text)
    expect(page.get_by_role("alert")).to_have_count(0)


@pytest.mark.parametrize("mark", ["\N{COMBINING ACUTE ACCENT}", "\U0001f3fb"], ids=["accent", "skin tone"])
def test_thousands_of_marks_on_one_letter_are_cut_short(page, mark):
    write(page, "developer", "Issue", f"a{mark * 1000} and b{mark * 16}.")
    expect(posts(page).locator(".body")).to_have_text(f"a{mark * 16}… and b{mark * 16}.")


def test_the_longest_note_that_gitlab_takes_is_shown_in_part(page, shop):
    thread = shop.issues.get(1).discussions.create({"body": "[*" * 500_000})
    try:
        page.reload()
        expect(posts(page).first).to_contain_text("Its last 960,000 characters are left out.")
    finally:
        thread.notes.delete(thread.attributes["notes"][0]["id"])
    expect(posts(page)).to_have_count(0)


def test_a_message_of_spaces_gets_a_plain_refusal_that_clears(page):
    write(page, "developer", "Issue", "   ")
    expect(page.get_by_role("alert")).to_have_text("Write a message first.")
    page.get_by_label("Message", exact=True).press("a")
    expect(page.get_by_role("alert")).to_have_count(0)


@pytest.mark.parametrize("width", [1280, 390])
def test_long_code_and_a_wide_table_scroll_in_their_blocks(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    code = "\n".join(f"line_{number} = {number}" for number in range(300))
    table = "\n".join(f"|{cell}" * 30 + "|" for cell in ("heading", "-", "unbroken"))
    write(page, "developer", "Issue", f"```\n{code}\n```\n\n{table}")

    post = posts(page).first
    expect(post).to_contain_text("line_299")
    assert post.locator("pre").evaluate("block => block.clientHeight < 400 && block.scrollHeight > 4000")
    assert post.locator("table").evaluate("table => table.scrollWidth > 2 * table.clientWidth")
    assert post.locator("td").first.bounding_box()["height"] < 40
    size = page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]")
    assert size[0] <= width and size[1] < 2400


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
        ({"text": " "}, "Write a message first."),
        ({"text": "a" * 40_001}, "This has 40,001."),
        ({"thread": "../notes"}, "not valid: thread"),
        ({"thread": "abc"}, "GitLab refused"),
        ({"place": "slack", "thread": "1.1"}, "thread_not_found"),
    ],
)
def test_a_message_that_cannot_be_posted_is_explained(call, sandbox, change, error):
    draft = {"person": "developer", "place": "issue", "text": "hello"} | change
    response = call("POST", "/api/messages", json=draft, headers={"Origin": sandbox.state["page_url"]})
    assert (response.status_code, error in response.json()["error"]) == (400, True)
