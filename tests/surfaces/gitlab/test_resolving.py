"""With `resolve_threads`, a thread that needs nobody any more is resolved, and no other."""

import pytest

from bellpull.cli.doctor.entry_checks import threads_are_resolved
from bellpull.store.records import Run
from bellpull.surfaces.gitlab.adapters.note import GitLabNoteAdapter
from bellpull.surfaces.gitlab.loose_ends import leaves_work
from bellpull.surfaces.gitlab.request import ThreadContext
from tests.world.reviews.posted import MR, finding
from tests.world.reviews.rounds import EMPTY, Rounds, is_resolved, reply
from tests.world.world import CONFIG, SHOP

RESOLVING = CONFIG + "    resolve_threads: true\n"
ASK = "@bellpull-developer what does this do?"


@pytest.fixture
def team(world):
    world.apply(RESOLVING)
    return world


def say_in(thread, text, username="developer"):
    thread.reply(text, username)
    thread.world.pump()


def set_resolved(thread, resolved):
    path = f"{thread.parent}/discussions/{thread.id}"
    thread.world.api("owner").http_put(path, post_data={"resolved": resolved})


def run_of(thread):
    return thread.world.workflow(thread.posts()[0].rpartition(":")[2].removesuffix(" -->"))


def set_auto_merge(world, *, threads_block=True):
    api = world.api("owner")
    api.http_put(SHOP, post_data={"only_allow_merge_if_all_discussions_are_resolved": threads_block})
    api.http_put(SHOP, post_data={"only_allow_merge_if_pipeline_succeeds": not threads_block})
    api.http_put(f"{MR}/merge", post_data={"auto_merge": True})


@pytest.mark.parametrize("parent", [MR, f"{SHOP}/issues/1"])
def test_an_answered_request_is_resolved(team, parent):
    thread = team.ask(ASK, parent=parent)
    assert not is_resolved(thread)
    team.answer()
    assert is_resolved(thread) and thread.posts()[-1].startswith("The answer.")


def test_without_the_setting_it_stays_open_and_is_still_no_review_comment(world):
    thread = world.ask(ASK, parent=MR)
    world.answer()
    joined = world.ask(ASK, parent=MR)
    world.answer()
    joined.reply("That answer is wrong.", "owner")
    world.ask("@bellpull-developer address the review comments", parent=MR)
    job = world.job()
    assert job.start() and not is_resolved(thread)
    others, _, to_address = job.brief["goal"].partition("The unresolved threads")
    assert f"Separate request {thread.id}" in others and f"{thread.id}:" not in to_address
    assert f"Unresolved thread {joined.id}" in to_address


def test_a_failure_reopens_the_thread_and_another_requests_answer_does_not_settle_it(team):
    thread = team.ask(ASK)
    team.answer()
    say_in(thread, ASK)
    team.answer(status="failed")
    assert not is_resolved(thread)
    say_in(thread, "@bellpull-developer something else")
    team.answer()
    assert not is_resolved(thread)
    say_in(thread, "@bellpull-developer retry", "owner")
    team.answer()
    assert is_resolved(thread)


@pytest.mark.parametrize(("left", "made"), [(True, True), (True, False), (False, True)])
def test_work_that_is_continued_in_words_settles_its_failure_once_it_is_committed(team, left, made):
    thread = team.ask(ASK)
    team.answer(status="timed_out", changes={"half.txt": b"half"} if left else None)
    say_in(thread, "@bellpull-developer continue where you left off")
    team.answer(changes={"whole.txt": b"whole"} if made else None)
    assert is_resolved(thread) == (left and made)


def test_a_failure_reopens_nothing_that_a_person_resolved(team):
    thread = team.ask(ASK)
    set_resolved(thread, True)
    team.answer(status="failed")
    assert is_resolved(thread)


def test_a_reporters_refused_request_reopens_nobody_elses_thread(team):
    thread = team.ask(ASK)
    team.answer()
    say_in(thread, ASK, "reporter")
    assert thread.posts()[-1].startswith("❌") and is_resolved(thread)


@pytest.mark.parametrize("text", ["I would not do that.", "I doubt that `@bellpull-developer` can."])
def test_a_thread_that_somebody_has_joined_stays_open(team, text):
    thread = team.ask(ASK)
    say_in(thread, text, "owner")
    team.answer()
    assert not is_resolved(thread)


def test_it_waits_for_the_threads_last_request(team):
    thread = team.ask(ASK)
    say_in(thread, ASK, "owner")
    team.answer()
    assert not is_resolved(thread)
    team.answer()
    assert is_resolved(thread)


def test_a_mention_on_the_diff_is_a_review_comment(team):
    thread = Rounds(team).comment(ASK)
    team.pump()
    team.answer()
    assert thread.posts()[-1].startswith("The answer.") and not is_resolved(thread)


def test_a_reviews_summary_is_resolved_unless_it_lists_findings(team):
    rounds = Rounds(team)
    rounds.review(EMPTY)
    assert is_resolved(rounds.request) and not is_resolved(rounds.thread())
    rounds.review(finding("This file is stale.", 1, "elsewhere.py"))
    assert not is_resolved(rounds.request)


@pytest.mark.parametrize(
    ("publication", "expected"),
    [
        ({"note": "In !2.", "merge_request_url": "url"}, False),
        ({"note": ""}, False),
        ({"note": "Not committed."}, True),
        ({"note": "In !2.", "merge_request_url": "url", "has_left_out": True}, True),
    ],
)
def test_changes_that_were_not_all_offered_leave_work(publication, expected):
    run = Run(id="r", adapter_key="gitlab_note", request={}, created_at=0, publication=publication)
    assert leaves_work(run) == expected


def test_a_repeat_does_not_undo_a_reopening(team):
    thread = team.ask(ASK)
    team.answer()
    set_resolved(thread, False)
    run = run_of(thread)
    GitLabNoteAdapter(team.services).on_flow_completed(ThreadContext(**run.callback_context), run)
    assert not is_resolved(thread)


@pytest.mark.parametrize("status", [403, 502])
def test_a_failure_to_resolve_does_not_cost_the_ending(team, status):
    thread = team.ask(ASK)
    team.gitlab.fail("PUT", r"/discussions/\w+$", status=status, times=None)
    team.answer()
    run = run_of(thread)
    assert run.closed_at and run.delivered and not run.undelivered
    assert thread.posts()[0].startswith("✅") and not is_resolved(thread)


def test_it_takes_the_persons_right_too(team):
    own = team.ask("@bellpull-developer stop", "guest")
    assert is_resolved(own)
    set_resolved(own, False)
    say_in(own, "@bellpull-developer stop", "reporter")
    assert len(own.posts()) == 2 and not is_resolved(own)
    say_in(own, "@bellpull-developer stop", "developer")
    assert is_resolved(own)


def test_the_reply_to_help_is_resolved(team):
    assert is_resolved(team.ask("@bellpull-developer help", parent=MR))


def test_a_question_stays_open_until_the_person_has_answered_it(team):
    thread = team.ask(ASK)
    team.answer()
    say_in(thread, ASK)
    team.answer(question="Which one?")
    assert not is_resolved(thread)
    say_in(thread, ASK, "owner")
    team.answer()
    assert not is_resolved(thread)
    say_in(thread, "The first.")
    team.answer()
    assert is_resolved(thread)


def test_a_refused_command_stays_open(team):
    thread = team.ask("@bellpull-developer run pipeline", parent=MR)
    assert thread.posts()[0].startswith("I started no pipeline.") and not is_resolved(thread)


@pytest.mark.parametrize("threads_block", [True, False])
def test_resolving_never_releases_an_auto_merge(team, threads_block):
    thread = team.ask(ASK, parent=MR)
    set_auto_merge(team, threads_block=threads_block)
    team.answer()
    assert is_resolved(thread) != threads_block
    assert ("could set off the auto-merge" in thread.posts()[0]) == threads_block


def test_nor_does_resolving_a_finding_that_was_fixed(team):
    rounds = Rounds(team)
    rounds.review(EMPTY)
    rounds.push("def mean(prices):\n    return 0\n")
    set_auto_merge(team)
    rounds.review(replies=[reply(rounds.thread())])
    assert not is_resolved(rounds.thread()) and "could set off the auto-merge" in rounds.answer


@pytest.mark.parametrize(("config", "status"), [(CONFIG, "warn"), (RESOLVING, "ok")])
def test_doctor_recommends_it(world, config, status):
    world.apply(config + "projects: {acme/web/shop: {sign_off: true}}")
    (result,) = threads_are_resolved(world.stack)
    assert (result.status, "resolve_threads: true" in result.fix) == (status, status == "warn")


@pytest.mark.parametrize(("parent", "added"), [(f"{SHOP}/issues/1", 3), (MR, 4)])
def test_it_adds_few_calls(world, parent, added):
    counts = []
    for config in (CONFIG, RESOLVING):
        world.apply(config)
        world.ask(ASK, parent=parent)
        world.job().run()
        world.gitlab.calls.clear()
        world.pump()
        counts.append(len(world.gitlab.calls))
    assert counts[1] - counts[0] == added


def test_a_thread_that_the_account_opened_is_resolved(team):
    reviewer = team.user_id("bellpull-reviewer")
    team.api("developer").http_put(MR, post_data={"reviewer_ids": [reviewer]})
    team.drain()
    team.answer()
    thread = team.threads(MR)[0]
    assert thread.notes()[0]["author"]["id"] == reviewer and is_resolved(thread)


def test_an_internal_thread_takes_a_developer(team):
    body = {"body": "@bellpull-developer stop", "internal": True}
    team.api("reporter").http_post(f"{SHOP}/issues/1/notes", post_data=body)
    team.pump()
    (thread,) = team.threads()
    assert not is_resolved(thread)


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_thread_that_blocks_no_pending_auto_merge_is_resolved(team, is_closed):
    thread, api = team.say("@bellpull-developer help", parent=MR), team.api("owner")
    api.http_put(SHOP, post_data={"only_allow_merge_if_all_discussions_are_resolved": True})
    if is_closed:
        set_auto_merge(team)
        api.http_put(MR, post_data={"state_event": "close"})
    team.pump()
    assert is_resolved(thread)


def test_nothing_is_resolved_for_somebody_who_has_left(team):
    thread = team.ask(ASK)
    team.job().run()
    team.api("owner").http_delete(f"/groups/acme/members/{team.user_id('developer')}")
    team.pump()
    assert thread.posts()[0].startswith("✅") and not is_resolved(thread)
