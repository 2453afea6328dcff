"""`retry` and `help`, said in a GitLab thread."""

import pytest

from bellpull.surfaces.gitlab.triggers import retrying
from tests.world.gitlab import automatic
from tests.world.gitlab.actions import ISSUE, edit, open_issue, redeliver
from tests.world.gitlab.lost_webhooks import lose, poll
from tests.world.reviews.rounds import is_resolved
from tests.world.world import CONFIG, SHOP

BOT = "@bellpull-developer"


def say(world, thread, text="retry", username="developer", account=BOT):
    thread.reply(f"{account} {text}", username)
    world.pump()
    return thread.posts()[-1]


def failed(world):
    thread = world.ask(f"{BOT} round the total")
    return thread, world.answer(status="failed", detail="The disk was full.")


def test_a_retry_of_a_retry_runs_the_request_as_whoever_says_it(world):
    thread, first = failed(world)
    assert f"`{BOT} retry`" in thread.posts()[0]
    say(world, thread, username="owner")
    redeliver(world)
    second = world.answer(status="failed", detail="The model was away.")
    assert second.brief["goal"].startswith(f"{BOT} round the total\n\nThis request was tried before")
    assert second.brief["goal"].count("The disk was full.") == 1
    assert second.brief["context"]["requested_by"] == "owner"
    assert world.workflow(second.run_id).retry_of == first.run_id
    say(world, thread)
    third = world.answer()
    assert third.brief["goal"].startswith(f"{BOT} round the total") and "was away" in third.brief["goal"]
    assert third.brief["context"]["requested_by"] == "developer"
    assert "no failed or stopped request" in say(world, thread) and not world.new_jobs()


@pytest.mark.parametrize(
    ("parent", "role", "account", "words"),
    [
        (ISSUE, "assignee_ids", "bellpull-developer", "developer assigned this issue"),
        (f"{SHOP}/merge_requests/1", "reviewer_ids", "bellpull-reviewer", "developer asked you to review"),
    ],
)
def test_an_assignment_or_review_request_is_retried(world, parent, role, account, words):
    world.api("developer").http_put(parent, post_data={role: [world.user_id(account)]})
    world.pump()
    world.answer(status="failed")
    (thread,) = world.threads(parent)
    say(world, thread, username="owner", account=f"@{account}")
    assert world.answer().brief["goal"].startswith(words)


def test_a_guest_borrows_no_rights_and_slips_in_no_request(world):
    thread, _ = failed(world)
    assert "Developer role" in say(world, thread, username="guest")
    assert "Developer role" in say(world, thread, "delete the tests", "guest")
    say(world, thread, username="owner")
    assert world.answer().brief["goal"].startswith(f"{BOT} round the total")


@pytest.mark.parametrize(
    ("editor", "retrier", "runs"),
    [("owner", "developer", False), ("developer", "owner", False), ("developer", "developer", True)],
)
def test_an_edited_request_runs_only_for_the_author_who_edited_it(world, editor, retrier, runs):
    thread, _ = failed(world)
    edit(world, thread, thread.notes()[0]["id"], f"{BOT} something else", editor)
    world.pump()
    assert ("edited" not in say(world, thread, username=retrier)) == runs == bool(world.new_jobs())


def test_a_deleted_request_is_not_retried(world):
    thread, _ = failed(world)
    world.api("developer").http_delete(f"{ISSUE}/notes/{thread.notes()[0]['id']}")
    assert "edited or deleted" in say(world, thread) and not world.new_jobs()


@pytest.mark.parametrize(
    ("is_edited", "retrier", "runs"),
    [(False, "owner", True), (True, "owner", False), (True, "developer", True)],
)
def test_another_persons_description_is_retried_only_as_it_was(world, is_edited, retrier, runs):
    open_issue(world, f"{BOT} round the total")
    world.pump()
    parent = f"{SHOP}/issues/{world.answer(status='failed').brief['context']['issue_id']}"
    if is_edited:
        world.api("developer").http_put(parent, post_data={"description": f"{BOT} something else"})
        world.pump()
    post = say(world, world.threads(parent)[0], username=retrier)
    assert ("edited" not in post, len(world.new_jobs())) == (runs, int(runs))


def test_a_retry_during_a_run_gets_one_reply_and_stays_declined(world):
    thread = world.ask()
    assert "still open" in say(world, thread)
    headers, body = next(each for each in reversed(world.delivered) if b"developer retry" in each[1])
    world.answer(status="failed")
    world.deliver(body, headers)
    world.pump()
    assert len(thread.posts()) == 2 and not world.new_jobs()


def test_help_is_given_once_with_no_run_and_not_to_a_stranger(world):
    thread = world.ask(f"{BOT} help", "guest")
    redeliver(world)
    (post,) = thread.posts()
    assert "`developer/v1` when you mention me, or when you assign me" in post
    assert all(f"`{word}`" in post for word in ("stop", "retry", "help", "/plan", "run pipeline"))
    world.api("owner").http_put(SHOP, post_data={"visibility": "public"})
    assert not world.ask(f"{BOT} help", "outsider").posts() and not world.new_jobs()
    world.ask(f"{BOT} please help")
    assert len(world.new_jobs()) == 1


def test_help_names_the_flows_that_no_event_starts_in_one_line(world):
    flows = ("sast_fp_detection/v1", "software_development")
    world.apply(
        CONFIG + "".join(f"      {flow}: {{service_account: bellpull-developer}}\n" for flow in flows)
    )
    (post,) = world.ask(f"{BOT} help").posts()
    assert "`sast_fp_detection/v1`, `software_development`, which no event in GitLab starts." in post


@pytest.mark.parametrize(("word", "jobs"), [("retry", 1), ("help", 0)])
def test_a_command_whose_webhook_was_lost_is_recovered_once(world, word, jobs):
    world.clock.now += 60
    thread, _ = failed(world)
    thread.reply(f"{BOT} {word}")
    lose(world)
    poll(world)
    poll(world)
    assert (len(thread.posts()), len(world.new_jobs())) == (2, jobs)


def test_the_failed_run_of_a_push_is_retried_as_a_request(world):
    world.apply(automatic.opted_in())
    automatic.push(world)
    automatic.wait(world)
    world.answer(status="failed")
    (thread,) = world.threads(automatic.MERGE_REQUEST)
    say(world, thread, username="owner", account="@bellpull-reviewer")
    job = world.answer()
    assert job.brief["goal"].startswith("developer has pushed") and "Nobody is" not in job.brief["goal"]
    assert not world.workflow(job.run_id).launch.unasked and "The answer." in thread.posts()[-1]
    assert "no failed or stopped" in say(world, thread, account="@bellpull-reviewer")


def test_a_retried_plan_is_still_a_plan(world):
    thread = world.ask(f"{BOT} /plan round the total")
    world.answer(status="failed")
    say(world, thread)
    assert world.workflow(world.answer().run_id).launch.may_change == "nothing"


def retry_at_once(world, thread, monkeypatch, *usernames):
    """Let each `retry` find its request before any of them has started."""
    found = []
    with monkeypatch.context() as patched:
        patched.setattr(retrying, "_start", lambda *arguments: found.append(arguments))
        for username in usernames:
            say(world, thread, username=username)
    for arguments in found:
        retrying._start(*arguments)
    world.pump()


@pytest.mark.parametrize("status", ["succeeded", "failed"])
def test_of_two_retries_at_the_same_moment_one_runs(world, monkeypatch, status):
    thread, _ = failed(world)
    retry_at_once(world, thread, monkeypatch, "developer", "owner")
    only = world.answer(status=status)
    assert any("another `retry` came" in post for post in thread.posts()) and not world.new_jobs()
    say(world, thread, username="owner")
    if status == "failed":
        assert world.workflow(world.answer().run_id).retry_of == only.run_id
    else:
        assert "no failed or stopped request" in thread.posts()[-1]


def test_a_guests_retry_at_the_same_moment_is_not_in_the_way(world, monkeypatch):
    thread, _ = failed(world)
    retry_at_once(world, thread, monkeypatch, "guest", "owner")
    assert world.answer().brief["context"]["requested_by"] == "owner"


@pytest.mark.parametrize("status", ["succeeded", "failed"])
def test_the_retry_that_gave_way_keeps_no_thread_open(world, monkeypatch, status):
    world.apply(CONFIG + "    resolve_threads: true\n")
    thread, _ = failed(world)
    retry_at_once(world, thread, monkeypatch, "developer", "owner")
    world.answer(status=status)
    assert is_resolved(thread) == (status == "succeeded")
