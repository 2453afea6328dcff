"""A run, and its thread, count as confidential once they know something that is."""

import pytest

from bellpull.run_api import reads
from bellpull.store.thread_facts import ThreadSubjects
from tests.world.changes.publishing import BOT, NEW, opened
from tests.world.changes.withholding import confidential_issue
from tests.world.slack import BOT as APP
from tests.world.world import SHOP

HOLE = "The hole is in the coupon check."


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def read_and_fix(world, query):
    job = world.job()
    job.start()
    status, found = job.read(query)
    assert status == 200
    job.finish("I closed the hole in the coupon check.", changes=NEW)
    world.pump()
    return found


def follow_up(world, thread, text="now fix it", user="U0DEVELOPER"):
    thread.reply(f"{APP} {text}", user)
    world.pump()


def refuse_eight(world, thread):
    for _ in range(8):
        follow_up(world, thread, user="U0GUEST")


@pytest.mark.parametrize("words", ["in {url} please fix {url}/-/issues/1", "fix #1", "fix issue 1"])
def test_a_confidential_issue_counts_however_a_message_names_it(world, shop, slack, words):
    shop.issues.update(1, {"confidential": True, "description": HOLE})
    thread = slack.ask(f"{APP} {words.format(url=shop.web_url)}")
    assert read_and_fix(world, "issue?iid=1")["description"] == HOLE
    assert opened(shop) == [] and "the patch" in thread.posts("answer")[0]


@pytest.mark.parametrize(
    ("query", "is_committed"),
    [
        ("issue?iid=2", False),
        ("issues?confidential=true", False),
        ("issue_threads?iid=2", False),
        ("issue_threads?iid=2&thread={thread}", False),
        ("issue_links?iid=2", False),
        ("merge_request?iid=1&confidential=true", False),
        ("issue?iid=1", True),
        ("issue_threads?iid=1", True),
    ],
)
def test_each_read_that_shows_something_confidential_holds_the_change_back(world, shop, query, is_committed):
    secret = world.say(HOLE, parent=f"{SHOP}/issues/{confidential_issue(shop)}")
    shop.mergerequests.get(1).notes.create({"body": HOLE, "internal": True})
    thread = world.ask()
    assert "left_out" not in read_and_fix(world, query.format(thread=secret.id))
    answer = thread.posts()[1]
    assert len(opened(shop)) == is_committed and "<details>" not in answer
    assert ("has read a confidential issue" in answer and "runs patch" in answer) != is_committed


@pytest.mark.parametrize(
    "query",
    [
        "issues",
        "issue?iid=1",
        "issue_threads?iid=1",
        "issue_threads?iid=1&thread={thread}",
        "issue_links?iid=1",
    ],
)
def test_what_an_agent_would_meet_by_chance_is_left_out_and_costs_no_change(world, shop, query):
    number = shop.issues.create({"title": HOLE, "confidential": True}).iid
    shop.issues.get(1).links.create({"target_project_id": shop.id, "target_issue_iid": number})
    shop.issues.get(1).notes.create({"body": HOLE, "internal": True})
    internal = shop.issues.get(1).discussions.list()[-1].id
    world.ask(f"{BOT} mind the voucher")
    found = read_and_fix(world, query.format(thread=internal))
    assert HOLE not in str(found) and "--confidential" in found["left_out"] and len(opened(shop)) == 1
    assert ("voucher" in str(found)) == (query in ("issue?iid=1", "issue_threads?iid=1"))


@pytest.mark.parametrize("run", ["in a private project", "confidential", "a review"])
def test_nothing_is_left_out_for_a_run_that_has_no_change_to_lose(world, shop, run):
    shop.issues.create({"title": HOLE, "confidential": True})
    if run == "a review":
        world.ask("@bellpull-reviewer review", parent=f"{SHOP}/merge_requests/1")
    elif run == "confidential":
        world.ask(parent=f"{SHOP}/issues/2")
    else:
        world.api("owner").http_put(SHOP, post_data={"visibility": "private"})
        world.ask()
    found = read_and_fix(world, "issues")
    assert HOLE in str(found) and "left_out" not in found
    assert len(opened(shop)) == (run == "in a private project")


def test_a_later_request_is_told_that_its_conversation_holds_it_back(world, shop, slack):
    thread = slack.ask(f"{APP} what is open?")
    read_and_fix(world, f"issue?iid={confidential_issue(shop)}")
    follow_up(world, thread, "fix the typo in the README")
    world.answer(changes=NEW)
    answer = thread.posts("answer")[-1]
    assert "something earlier in this conversation" in answer and "start a new conversation" in answer


@pytest.mark.parametrize(
    ("asked_in", "reads", "cause"),
    [(1, 2, "The agent has read a"), (2, 2, "The request is"), (1, 1, "The request is")],
    ids=["read", "asked and read", "made so since"],
)
def test_the_thread_is_told_what_was_confidential(world, shop, asked_in, reads, cause):
    confidential_issue(shop)
    thread = world.ask(parent=f"{SHOP}/issues/{asked_in}")
    job = world.job()
    job.start()
    job.read(f"issue?iid={reads}")
    shop.issues.update(reads, {"confidential": True})
    job.finish(changes=NEW)
    world.pump()
    assert f"{cause} confidential" in thread.posts()[1] and "conversation" not in thread.posts()[1]


def test_a_read_that_the_ending_overtakes_shows_nothing(world, shop, monkeypatch):
    number = confidential_issue(shop)
    world.ask()
    job = world.job()
    job.start()
    monkeypatch.setattr(reads, "require_open", lambda run: job.finish())
    assert job.read(f"issue?iid={number}")[0] == 404


def test_a_thread_stays_confidential_after_its_agent_has_read_such_an_issue(world, shop, client):
    number = confidential_issue(shop)
    for query in (f"issue?iid={number}", "issue?iid=1"):
        client.start(thread="one")
        world.pump()
        read_and_fix(world, query)
    assert opened(shop) == []
    client.start(thread="two")
    world.pump()
    read_and_fix(world, "issue?iid=1")
    assert len(opened(shop)) == 1


def test_a_gitlab_thread_does_not_since_its_readers_have_seen_all_that_it_quotes(world, shop):
    thread = world.ask()
    read_and_fix(world, f"issue?iid={confidential_issue(shop)}")
    thread.reply(f"{BOT} do it without that")
    world.pump()
    world.answer(changes=NEW)
    assert len(opened(shop)) == 1


@pytest.mark.parametrize("has_row", [True, False], ids=["now", "begun under an earlier release"])
def test_a_thread_stays_confidential_after_requests_that_were_refused(world, shop, slack, has_row):
    shop.issues.update(1, {"confidential": True})
    thread = slack.ask(f"{APP} explain acme/web/shop#1")
    run = world.workflow(world.answer(HOLE).run_id)
    shop.issues.update(1, {"confidential": False})
    if not has_row:
        assert world.services.store.thread_subjects.remove(run.thread_key)
    refuse_eight(world, thread)
    follow_up(world, thread, "fix it in acme/web/shop")
    assert HOLE in world.answer(changes=NEW).brief["goal"] and opened(shop) == []


@pytest.mark.parametrize("has_row", [True, False], ids=["now", "begun under an earlier release"])
@pytest.mark.parametrize("change", ["closed", "confidential and closed", "deleted"])
def test_a_thread_is_confidential_when_its_issue_has_become_so(world, shop, slack, change, has_row):
    thread = slack.ask(f"{APP} explain acme/web/shop#1")
    run = world.workflow(world.answer(HOLE).run_id)
    if not has_row:
        assert world.services.store.thread_subjects.remove(run.thread_key)
    shop.issues.update(1, {"confidential": change != "closed", "state_event": "close"})
    if change == "deleted":
        world.gitlab.fail("GET", r"/issues/1$", status=404, times=None)
    follow_up(world, thread)
    world.answer(changes=NEW)
    assert len(opened(shop)) == (change == "closed")


@pytest.mark.parametrize(
    ("before", "after"), [([1, 2], [2, 1]), (range(2, 12), [*range(3, 12), 1])], ids=["again", "one too many"]
)
def test_a_thread_keeps_its_ten_newest_issues_once_each(world, shop, client, before, after):
    client.start(thread="one", issue_id=1)
    world.pump()
    job, rows = world.job(), world.services.store.thread_subjects
    key = world.workflow(job.run_id).thread_key
    rows.put(key, ThreadSubjects(issues=[(shop.id, number) for number in before]))
    job.run()
    world.pump()
    assert [number for _, number in rows.get(key).issues] == after
