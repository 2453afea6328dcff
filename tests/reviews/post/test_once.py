"""No fault and no second run doubles a thread, mixes two reviews or leaves drafts behind."""

import pytest
import requests

from bellpull.cli.redrive import send_again
from bellpull.cli.runs.description import details
from bellpull.errors import MAX_TRIES
from bellpull.reviews.post.posting import ReviewPoster
from bellpull.sandbox.gitlab.api import drafts as drafts_api
from bellpull.store.review_locks import ReviewLock
from tests.world import aws
from tests.world.reviews.posted import MR, REVIEWER, diff_notes, finding, merge_request_of

TWO = [finding("First.", 3), finding("Second.", 5)]


class Killed(BaseException):
    pass


def texts(world):
    return [
        word for note in diff_notes(world) for word in ("First.", "Second.", "Other.") if word in note.body
    ]


def live_on(world, asked):
    """A function that dies is only a lost message."""
    for _ in range(3 * MAX_TRIES):
        try:
            world.drain()
            if asked.run.closed_at:
                return
            world.clock.now += 120
            world.invoke("ReconcilerFunction", {})
        except Killed:
            world.queues.messages.clear()


def on_call(world, ending, action):
    """`action(perform)` takes the place of each write whose path ends like this."""
    world.around_http = lambda name, perform: (
        action(perform) if ":POST " in name and name.endswith(ending) else perform()
    )


@pytest.mark.parametrize("after_effect", [False, True])
@pytest.mark.parametrize("path", ["/draft_notes$", "/bulk_publish$"])
def test_a_passing_fault_doubles_nothing(world, assigned, drafts, path, after_effect):
    world.gitlab.fail("POST", path, status=502, after_effect=after_effect)
    assigned.finish(TWO)
    world.drain()
    assert texts(world) == ["First.", "Second."] and drafts() == []
    assert "I opened 2 threads" in assigned.answer and "⚠️" not in assigned.answer
    assert [note.body for note in merge_request_of(world).notes].count("left review comments") == 1


def test_nor_does_publishing_that_breaks_off_halfway(world, ask, drafts, monkeypatch):
    publish, calls = drafts_api._publish, []

    def second_fails(call, request, draft):
        calls.append(draft)
        if len(calls) == 2:
            request.drafts.insert(0, calls[0])  # GitLab deletes the drafts only once all are notes.
            raise requests.ConnectionError
        publish(call, request, draft)

    monkeypatch.setattr(drafts_api, "_publish", second_fails)
    ask().finish(TWO)
    world.drain()
    assert texts(world) == ["First.", "Second."] and drafts() == []


def test_drafts_are_left_alone_while_gitlab_may_still_be_publishing_them(world, ask):
    times = []

    def times_out_once(perform):
        times.append(world.clock())
        if len(times) == 1:
            raise requests.Timeout
        return perform()

    on_call(world, "bulk_publish", times_out_once)
    ask().finish(TWO)
    world.drain()
    assert times[1] - times[0] > 60 and texts(world) == ["First.", "Second."]


@pytest.mark.parametrize("is_locked", [True, False])
def test_two_runs_at_once_publish_apart(world, ask, drafts, monkeypatch, is_locked):
    if not is_locked:
        monkeypatch.setattr(ReviewLock, "take", lambda *_, **__: True)
    first, second, published = ask(), ask(), []

    def second_run_ends_meanwhile(perform):
        on_call(world, "bulk_publish", lambda perform: published.append(len(drafts())) or perform())
        second.finish([finding("Other.", 9)])
        world.pump()
        published.append(len(drafts()))
        return perform()

    on_call(world, "bulk_publish", second_run_ends_meanwhile)
    first.finish(TWO)
    world.drain()
    assert (published == [2, 1] and texts(world) == ["First.", "Second.", "Other."]) == is_locked


def test_the_drafts_of_a_run_that_died_are_not_published_with_the_next(world, ask, drafts):
    first, second = ask(), ask()

    def die(perform):
        perform()
        raise Killed

    on_call(world, "draft_notes", die)
    first.finish(TWO)
    with pytest.raises(Killed):
        world.pump()
    world.queues.messages.clear()
    world.webhooks.clear()
    world.around_http = lambda name, perform: perform()
    second.finish([finding("Other.", 9)])
    world.drain()
    assert texts(world) == ["Other."] and drafts() == []
    live_on(world, first)
    assert texts(world) == ["Other.", "First.", "Second."] and "I opened 2 threads" in first.answer


def test_a_copied_marker_hides_no_finding(world, ask):
    asked = ask()
    world.say(f"Done.\n\n<!-- bellpull:finding:{asked.job.run_id}:0:abc -->", parent=MR)
    asked.finish(TWO)
    world.drain()
    assert texts(world) == ["First.", "Second."]


@pytest.mark.parametrize("status", [403, 503])
def test_a_review_that_cannot_be_published_is_listed_and_its_drafts_are_deleted(world, ask, drafts, status):
    world.gitlab.fail("POST", "/bulk_publish$", status=status, times=None)
    asked = ask().finish(TWO)
    world.drain()
    assert "First." in asked.answer and "Second." in asked.answer
    assert "could not be posted in full" in asked.answer
    assert texts(world) == [] and drafts() == [] and not asked.run.may_have_drafts


def test_what_was_published_before_the_tries_ran_out_is_not_listed_too(world, ask):
    def then_refuse_reading(perform):
        world.gitlab.fail("GET", "/discussions$", status=503, times=None, username=REVIEWER)
        return perform()

    on_call(world, "bulk_publish", then_refuse_reading)
    asked = ask().finish(TWO)
    world.drain()
    assert "I opened 2 threads" in asked.answer and "First." not in asked.answer


def test_a_function_that_dies_at_every_try_still_leaves_an_answer_and_no_drafts(world, ask, drafts):
    def die(_):
        raise Killed

    on_call(world, "bulk_publish", die)
    asked = ask().finish(TWO)
    live_on(world, asked)
    assert "First." in asked.answer and "Every try broke off." in asked.answer and drafts() == []


def test_drafts_go_also_when_the_ending_is_given_up_and_a_redrive_posts_them(world, ask, drafts, monkeypatch):
    def die(*_):
        raise Killed

    on_call(world, "bulk_publish", die)
    asked = ask().finish(TWO)
    with monkeypatch.context() as patch:
        patch.setattr(ReviewPoster, "report", die)
        live_on(world, asked)
    assert asked.run.undelivered and drafts() == []
    world.around_http = lambda name, perform: perform()
    send_again(world.stack, dry_run=False)
    world.drain()
    assert texts(world) == ["First.", "Second."] and "I opened 2 threads" in asked.answer


def test_a_commit_that_used_up_the_tries_leaves_the_review_its_own(world, ask):
    asked = ask("bellpull-developer")
    world.gitlab.fail("GET", "/repository/branches/discounts$", status=503, times=MAX_TRIES - 1)
    world.gitlab.fail("POST", "/draft_notes$", status=503, times=2)
    asked.finish(TWO, changes={"new": b"new"})
    world.drain()
    assert asked.run.publication.commit and texts(world) == ["First.", "Second."]


@pytest.mark.parametrize(("seconds", "tries"), [(0.5, 1), (2, 4)])
def test_each_try_at_25_threads_fits_the_functions_time(world, ask, monkeypatch, seconds, tries):
    asked = ask().finish([finding(f"Number {number}.", number % 10 + 1) for number in range(25)])
    invoke, durations = world.invoke, []

    def slowly(name, perform):
        world.clock.now += seconds
        return perform()

    def timed(function, event):
        began = world.clock()
        result = invoke(function, event)
        durations.append(world.clock() - began)
        return result

    world.invoke, world.around_http = timed, slowly
    world.drain()
    assert max(durations) < aws.TEMPLATE["Globals"]["Function"]["Timeout"]
    assert len(diff_notes(world)) == 25 and "⚠️" not in asked.answer
    assert sum(event.startswith("retry in") for _, event in asked.run.timeline) <= tries


def test_a_fault_in_wording_the_list_costs_a_line_and_not_the_answer(world, ask, monkeypatch):
    monkeypatch.setattr(ReviewPoster, "report", lambda *_: 1 / 0)
    asked = ask().finish(TWO)
    world.drain()
    assert asked.answer.startswith("My summary.\n\n⚠️ The findings could not be listed.")


def test_the_command_says_what_a_run_is_doing_while_its_review_waits(world, ask):
    asked = ask().finish(TWO)
    shown = details(world.stack.store, asked.run)
    assert (shown["status"], shown["state"], shown["answer"]) == ("running", "reviewing", None)
    assert shown["explanation"].startswith("The agent has answered")
