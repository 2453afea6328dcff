"""A thread keeps its project, its item and its branch."""

import pytest

from tests.world.changes.publishing import NEW, opened, own_commits
from tests.world.slack import BOT, GENERAL


def follow_up(world, thread, words="and more", user="U0DEVELOPER"):
    thread.reply(f"{BOT} {words}", user)
    world.pump()


def shop_of(world):
    return world.api("owner").projects.get("acme/web/shop")


def test_changes_become_a_draft_that_a_waiting_follow_up_continues(world, slack):
    # The contractor has no role in the group, and so would be refused in the workspace project.
    thread = slack.ask(f"{BOT} work on acme/web/shop", "U0CONTRACTOR", GENERAL)
    follow_up(world, thread, user="U0CONTRACTOR")
    world.answer(changes=NEW)
    job = world.answer(changes={"more.txt": b"more"})
    (request,) = opened(shop_of(world))
    assert request.title.startswith("Draft:")
    assert len(own_commits(shop_of(world), request.source_branch)) == 2
    assert [request.web_url in post for post in thread.posts("answer")] == [True, True]
    assert request.web_url in job.brief["goal"], "the agent is told what became of its changes"


def test_a_follow_up_stays_on_the_merge_request_while_it_is_open(world, slack):
    thread = slack.ask(f"{BOT} fix acme/web/shop!1", channel=GENERAL)
    world.answer(changes=NEW)
    follow_up(world, thread)
    world.answer(changes={"more.txt": b"more"})
    shop = shop_of(world)
    assert (len(own_commits(shop, "discounts")), opened(shop)) == (2, [])
    shop.mergerequests.update(1, {"state_event": "close"})
    follow_up(world, thread)
    assert world.answer().brief["clone"]["ref"] == "refs/heads/main"


def test_the_threads_project_beats_the_channels_and_lends_no_rights(world, slack):
    thread = slack.ask(f"{BOT} read acme/vault#1")
    world.answer()
    follow_up(world, thread, user="U0CONTRACTOR")
    refusal = thread.posts("progress")[1]
    assert ("unauthorized" in refusal, "vault" in refusal) == (True, False)
    places = []
    for words in ("and more", "now acme/web/shop", "and more"):
        follow_up(world, thread, words)
        context = world.answer().brief["context"]
        places.append((context["project"], context.get("issue_id")))
    assert places == [("acme/vault", 1), ("acme/web/shop", None), ("acme/web/shop", None)]


def test_naming_another_merge_request_leaves_the_threads_branch(world, slack):
    thread = slack.ask()
    world.answer(changes=NEW)
    follow_up(world, thread, "now fix acme/web/shop!1")
    job = world.answer(changes={"more.txt": b"more"})
    assert job.brief["clone"]["ref"] == "refs/merge-requests/1/head"
    assert len(own_commits(shop_of(world), "discounts")) == 1


@pytest.mark.parametrize("is_shown", [False, True])
def test_a_follow_up_gets_the_earlier_answer_once_whether_slack_shows_it_or_not(world, slack, is_shown):
    thread = slack.ask()
    follow_up(world, thread)
    slack.fail("chat.postMessage", error="fatal_error", after_effect=is_shown)
    first = world.answer("The first answer.")
    assert (world.workflow(first.run_id).delivered, len(thread.posts("answer"))) == (False, is_shown)
    assert world.answer().brief["goal"].count("The first answer.") == 1


def test_a_refused_request_does_not_make_the_thread_forget_its_project(world, slack):
    thread = slack.ask(f"{BOT} read acme/vault")
    world.answer()
    follow_up(world, thread, user="U0GUEST")
    follow_up(world, thread)
    assert world.answer().brief["context"]["project"] == "acme/vault"


@pytest.mark.parametrize("in_a_thread", [False, True])
def test_the_merge_request_links_the_message_that_asked_for_it(world, slack, in_a_thread):
    thread = slack.ask(f"{BOT} look at acme/web/shop", channel=GENERAL)
    if in_a_thread:
        world.answer()
        follow_up(world, thread)
    place = world.services.store.runs.get(world.answer(changes=NEW).run_id).request["place"]
    link = f"https://acme.slack.invalid/archives/{GENERAL}/p{place['ts'].replace('.', '')}"
    if in_a_thread:
        link += f"?thread_ts={place['thread_ts']}&cid={GENERAL}"
    (request,) = opened(shop_of(world))
    assert f"asked for this in {link}." in request.description
