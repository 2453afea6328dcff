"""A newcomer tries the page's examples, with the demo's agent."""

import re

import pytest
from playwright.sync_api import expect

from bellpull.sandbox import Sandbox
from bellpull.sandbox.local.repository import read_repository
from tests.world.own_repository import new_repository
from tests.world.page import choose, open_page, posts, region, send, write

pytestmark = [pytest.mark.xdist_group("e2e"), pytest.mark.slow]


@pytest.fixture(scope="module")
def sandbox():
    """Not the other files' sandbox: these tests change the issue and merge request, and are sent links."""
    with Sandbox() as sandbox:
        yield sandbox


def try_example(page, name):
    page.get_by_role("button", name=name).click()
    send(page)


def statuses(page):
    return region(page, "Timeline").locator(".status")


def test_a_long_run_makes_the_next_request_wait_and_can_be_stopped(page):
    choose(page, "developer", "Issue", "")
    try_example(page, re.compile("^A long run"))
    expect(statuses(page)).to_have_text(["running"])
    try_example(page, "An answer")
    expect(statuses(page)).to_have_text(["waiting", "running"])
    expect(region(page, "Timeline")).to_contain_text("Waiting: an earlier request in this thread")
    expect(posts(page).last).to_contain_text("Waiting for its turn")

    for place in ("Slack", "Issue"):
        choose(page, "developer", place)
    try_example(page, "Stopping")
    expect(statuses(page)).to_have_text(["finished", "stopped"])
    expect(posts(page).filter(has_text="I ran ruff check")).to_have_count(1)
    expect(region(page, "Conversation")).not_to_contain_text("Nothing is running")
    expect(region(page, "Changes").get_by_role("article")).to_have_count(0)


@pytest.mark.parametrize(("place", "mention"), [("Issue", ""), ("Slack", "@bellpull "), ("WhatsApp", "")])
def test_the_agent_asks_and_the_person_replies(page, place, mention):
    choose(page, "developer", place, "")
    try_example(page, "A question")
    expect(posts(page).filter(has_text="❓ Shall I")).to_have_count(1)
    expect(statuses(page)).to_have_text(["asked"])
    notice = page.get_by_text("The agent has a question for developer.")
    expect(notice).to_contain_text("must mention" if mention else "needs no mention")

    if place == "Issue":
        choose(page, "owner", place)
    page.get_by_role("button", name="Reply").click()
    expect(page.get_by_role("radio", name="developer", exact=True)).to_be_checked()
    page.keyboard.type("only list them")
    send(page)
    expect(posts(page).filter(has_text=re.compile(f"^developer{mention}only list them"))).to_have_count(1)
    assert "mentions no agent" not in region(page, "Conversation").inner_text()
    expect(notice).to_be_hidden()
    expect(statuses(page)).to_have_text(["finished", "asked"])


def test_actions_show_what_changed_on_the_issue(page, sandbox):
    choose(page, "developer", "Issue", "")
    try_example(page, "Actions")

    facts = region(page, "Actions").get_by_role("definition")
    expect(facts.first).to_contain_text("Lint: ruff finds")
    issue = sandbox.gitlab_as("owner").projects.get("acme/web/shop").issues.get(1)
    linked = [f"#{each.iid} {each.title}" for each in issue.links.list()]
    expect(facts).to_have_text([issue.title, "opened", *linked])
    assert [title.rpartition(" ")[2] for title in linked] == ["shop/cart.py", "shop/prices.py"]

    old_title = posts(page).last.get_by_text("Clean up the lint findings")
    expect(old_title).to_be_attached()
    expect(old_title).to_be_hidden()
    posts(page).last.locator("summary").click()
    expect(old_title).to_be_visible()


def test_changes_on_a_merge_request_are_the_agents_alone(page):
    choose(page, "developer", "Merge request", "")
    try_example(page, "A change")

    changes = region(page, "Changes")
    expect(changes).to_contain_text("in acme/web/shop!1")
    expect(changes.locator(".removed").filter(has_text="import math")).to_have_count(1)
    expect(changes.locator(".added").filter(has_text="CODES")).to_have_count(0)


def test_the_same_fix_again_says_where_it_started(page):
    choose(page, "developer", "Issue", "")
    try_example(page, "A change")
    expect(posts(page).last).to_contain_text("The changes are in the draft merge request !2")

    choose(page, "developer", "Issue", "")
    try_example(page, "A change")
    expect(posts(page).last).to_contain_text(re.compile("found nothing.*I started from the branch of !2"))
    expect(region(page, "Timeline")).to_contain_text("to start from the branch of !2")


def test_threads_that_start_alike_are_told_apart_by_time_and_status(page):
    text = "@bellpull-developer the same first words: only list"
    for person, ending in (("developer", "Finished"), ("guest", "Developer role")):
        write(page, person, "Issue", text)
        expect(region(page, "Conversation")).to_contain_text(ending)

    choices = page.get_by_role("option").filter(has_text="the same first words")
    shown = [
        rf"^\d\d:\d\d:\d\d · {rest}"
        for rest in (r"failed · the.*\(guest\)", r"finished · the.*\(developer\)")
    ]
    expect(choices).to_have_text(list(map(re.compile, shown)))


@pytest.mark.parametrize(("place", "mention"), [("Slack", "@bellpull"), ("Teams", "@Bellpull")])
def test_somebody_who_is_not_linked_gets_the_link_in_private(page, place, mention):
    write(page, "guest", place, f"{mention} hello")
    expect(posts(page).last).to_contain_text("I don't know your GitLab account yet")

    link = {"role": "link", "name": "Link your GitLab account"}
    expect(region(page, "Direct messages").get_by_role(**link).last).to_have_attribute(
        "href", re.compile("token=")
    )
    expect(region(page, "Conversation").get_by_role(**link)).to_have_count(0)
    expect(page.get_by_role("option").filter(has_text=re.compile(r"\(bellpull\)$"))).to_have_count(0)
    choose(page, "developer", place)
    expect(page.get_by_role(**link)).to_have_count(0)


def test_in_whatsapp_each_person_sees_their_own_chat(page):
    write(page, "guest", "WhatsApp", "hello from a stranger")
    expect(region(page, "Conversation").get_by_role("link", name="token=").last).to_be_visible()
    choose(page, "developer", "WhatsApp")
    expect(region(page, "Conversation")).not_to_contain_text("hello from a stranger")


def test_on_a_persons_own_repository_the_examples_are_not_about_the_shops_lint(browser, tmp_path):
    repository = read_repository(new_repository(tmp_path / "own"))
    with Sandbox("true", repository=repository) as sandbox, open_page(browser, sandbox) as page:
        examples = page.get_by_role("group", name="Examples")
        expect(examples).to_contain_text("explain how this project is laid out")
        assert "lint" not in examples.inner_text()
