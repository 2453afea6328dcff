"""An outage is waited out for a day. A call or a try that fails while the service is up is not."""

import pytest

from bellpull.changes.publishing import Publisher
from bellpull.cli.redrive import send_again
from bellpull.errors import MAX_TRIES
from bellpull.store.run_writer import MAX_TIMELINE
from bellpull.trigger import PassingFault
from tests.world.codebuild import RUNNER
from tests.world.reviews.posted import MR, diff_notes, finding, hand_in_review
from tests.world.slack import SLACK_CONFIG
from tests.world.world import CONFIG, SHOP

BOT = "@bellpull-developer"
HOUR, DAY = 3600, 86_400
NEW = {"new": b"new"}


class Killed(BaseException):
    pass


def take_gitlab_away(world):
    for method in ("GET", "POST", "PUT", "DELETE"):
        world.gitlab.fail(method, "", status=502, times=None)


def begin_maintenance(world):
    """GitLab's maintenance mode. Reads go on, also those through GraphQL."""
    refusal = "Git push is not allowed because this instance is in (read-only) maintenance mode."
    world.gitlab.fail("*", r"\.git/", status=403, message=refusal, times=None)
    for method in ("POST", "PUT", "DELETE"):
        world.gitlab.fail(method, "^(?!/graphql)", status=503, headers={"Retry-After": "900"}, times=None)


def wait(world, seconds):
    """Deliver each message when it is due, for this long."""
    until = world.clock() + seconds
    world.pump()
    while due := [message.visible_at for message in world._waiting() if message.visible_at <= until]:
        world.clock.now = min(due)
        world.pump()
    world.clock.now = until


def skip(world, seconds):
    """Let time pass with only one try, at its end."""
    world.clock.now += seconds
    world.pump()


def bring_gitlab_back(world):
    world.gitlab.clear_faults()
    wait(world, 11 * 60)


def finish_as_gitlab_goes(world, findings=(), changes=NEW):
    job = world.job()
    job.start()
    if findings:
        hand_in_review(job, findings)
    job.finish("Done.", changes=changes)
    take_gitlab_away(world)
    world.pump()
    return job


def own_merge_requests(world):
    found = world.api("owner").http_get(f"{SHOP}/merge_requests")
    return [each for each in found if each["source_branch"].startswith("bellpull/")]


def retries(world, run_id):
    return [event for _, event in world.workflow(run_id).timeline if event.startswith("retry in")]


def test_a_change_waits_for_gitlab_at_little_cost_and_admins_are_told_once(world, metrics):
    thread = world.ask()
    run_id = finish_as_gitlab_goes(world).run_id
    wait(world, HOUR - 60)
    assert metrics("DelayedByOutage") == []
    wait(world, 12 * 60)
    assert "AttentionNeeded" in metrics("DelayedByOutage")[-1]
    told = retries(world, run_id)
    assert told[0] == "retry in 2 s: GitLab answered 502." and told[-1].startswith("retry in 600 s")
    world.gitlab.calls.clear()
    wait(world, 6 * 601)
    assert len(world.gitlab.calls) == 6 * 2 and retries(world, run_id) == told
    skip(world, DAY - 3 * HOUR)
    bring_gitlab_back(world)
    (request,) = own_merge_requests(world)
    assert request["web_url"] in thread.posts()[1] and len(metrics("DelayedByOutage")) == 1
    assert len(world.workflow(run_id).timeline) < MAX_TIMELINE and world.queues.messages == []


@pytest.mark.parametrize("changes", [NEW, None])
def test_a_change_and_a_review_wait_for_the_end_of_maintenance(world, changes):
    thread = world.ask(parent=MR)
    job = world.job()
    job.start()
    hand_in_review(job, [finding("First.", 3)])
    job.finish("Done.", changes=changes)
    begin_maintenance(world)
    wait(world, 4 * HOUR)
    world.gitlab.clear_faults()
    wait(world, 16 * 60)
    answer = thread.posts()[1]
    assert "I opened 1 thread" in answer and ("I added" in answer) == bool(changes) and "⚠️" not in answer


def test_looks_for_new_projects_do_not_pile_up_in_an_outage(world):
    world.apply(CONFIG.replace("hooks: group", ""))
    world.drain()
    take_gitlab_away(world)
    world.gitlab.calls.clear()
    for _ in range(4):
        world.invoke("FlowTriggersFunction", {})
        wait(world, 15 * 60)
    assert (len(world.gitlab.calls), world.queues.messages) == (4, [])


@pytest.mark.slow
def test_after_a_day_the_ending_is_set_aside_and_a_redrive_commits_and_reviews(world):
    thread = world.ask(parent=MR)
    job = finish_as_gitlab_goes(world, [finding("First.", 3)])
    skip(world, DAY)
    world.drain()
    run = world.workflow(job.run_id)
    assert run.undelivered and run.publication.note.startswith("**The changes were not committed.**")
    world.gitlab.clear_faults()
    send_again(world.stack, dry_run=False)
    world.drain()
    assert "I added" in thread.posts()[1] and "I opened 1 thread" in thread.posts()[1]
    assert len(diff_notes(world)) == 1 and "⚠️" not in thread.posts()[1]


@pytest.mark.slow
def test_a_redrive_commits_nothing_that_the_thread_was_told_is_not_committed(world):
    thread = world.ask()
    world.gitlab.fail("POST", "git-receive-pack", status=400)
    world.gitlab.fail("PUT", "/notes/", status=503, times=None)
    world.answer(changes=NEW)
    world.drain()
    world.gitlab.clear_faults()
    assert send_again(world.stack, dry_run=False)
    world.drain()
    assert "not committed" in thread.posts()[1] and own_merge_requests(world) == []


def test_one_failing_call_holds_the_answer_up_for_less_than_an_hour(world):
    thread = world.ask()
    world.gitlab.fail("GET", "/protected_branches", status=500, times=None)
    run_id = world.answer("Done.", changes=NEW).run_id
    wait(world, HOUR)
    assert thread.posts()[1].startswith("Done.\n\n**The changes were not committed.** GitLab answered 500.")
    assert len(retries(world, run_id)) == MAX_TRIES - 1


@pytest.mark.parametrize(("status", "minutes"), [(500, 17), (429, 60 + 17)])
@pytest.mark.slow
def test_a_review_whose_call_keeps_failing_is_listed_later_for_a_rate_limit(world, status, minutes):
    thread = world.ask(parent=MR)
    world.gitlab.fail("POST", "/draft_notes$", status=status, times=None)
    job = world.job()
    job.start()
    hand_in_review(job, [finding("First.", 3)])
    job.finish()
    wait(world, minutes * 60)
    assert len(thread.posts()) == 1
    wait(world, 11 * 60)
    assert "First." in thread.posts()[1]


@pytest.mark.parametrize(("is_pushed", "words"), [(False, "were not committed"), (True, "could not learn")])
@pytest.mark.slow
def test_changes_that_crash_every_try_are_given_up_and_the_answer_is_posted(
    world, monkeypatch, is_pushed, words
):
    crashes = []

    def crash(*_):
        crashes.append(1)
        raise Killed

    monkeypatch.setattr(Publisher, "_merge_request" if is_pushed else "_publish", crash)
    thread = world.ask()
    world.job().run("Done.", changes=NEW)
    for _ in range(MAX_TRIES):
        with pytest.raises(Killed):
            world.pass_minutes(3)
    world.pass_minutes(3)
    assert len(crashes) == MAX_TRIES and thread.posts()[1].startswith("Done.") and words in thread.posts()[1]


@pytest.mark.parametrize(
    ("path", "words"),
    [("/protected_branches", "were not committed"), ("git-receive-pack", "could not learn")],
)
@pytest.mark.slow
def test_a_chat_is_told_of_the_wait_and_after_a_day_of_what_was_pushed(world, slack, path, words):
    world.apply(CONFIG + SLACK_CONFIG)
    thread = slack.ask()
    world.gitlab.fail("GET", "/protected_branches", status=502)
    world.gitlab.fail("POST" if "pack" in path else "GET", path, status=502, times=None)
    world.answer("Done.", changes=NEW)
    wait(world, 4)
    take_gitlab_away(world)
    wait(world, 110)
    assert "GitLab is not answering" not in str(thread.messages())
    wait(world, 180)
    assert "GitLab is not answering" in str(thread.messages())
    skip(world, DAY)
    world.drain()
    assert words in str(thread.posts("answer")) and "GitLab is not answering" not in str(thread.messages())


def test_a_chat_request_during_an_outage_is_told_so_and_starts_afterwards(world, slack):
    world.apply(CONFIG + SLACK_CONFIG)
    take_gitlab_away(world)
    thread = slack.ask()
    wait(world, 2 * HOUR)
    assert "GitLab is not answering" in str(thread.messages())
    bring_gitlab_back(world)
    job = world.job()
    assert world.workflow(job.run_id).outage is None
    job.run("Done.")
    world.pump()
    assert len(thread.posts("answer")) == 1 and "GitLab is not answering" not in str(thread.messages())


def test_a_chat_with_no_edits_is_told_in_one_post(world, whatsapp):
    whatsapp.ask("look")
    finish_as_gitlab_goes(world)
    wait(world, 20 * 60)
    bring_gitlab_back(world)
    _, delay, answer = whatsapp.posts()
    assert "GitLab is not answering" in delay and "merge request" in answer


@pytest.mark.parametrize(("seconds", "is_delivered"), [(DAY - 1, True), (DAY, False)])
def test_another_surface_is_waited_for_a_day_too(world, probe, seconds, is_delivered):
    probe.raises["deliver_result"] = [PassingFault("Down.")] * (MAX_TRIES + 1)
    probe.fire()
    world.answer()
    skip(world, seconds)
    world.drain()
    assert world.workflow(probe.run_id).delivered == is_delivered


def test_a_fault_with_its_own_number_of_tries_is_no_outage(world, probe):
    probe.raises["deliver_result"] = [PassingFault("No.", max_tries=MAX_TRIES - 1)] * MAX_TRIES
    probe.fire()
    world.answer()
    world.drain()
    assert probe.calls.count("deliver_result") == MAX_TRIES - 1 and world.workflow(probe.run_id).undelivered


def test_a_start_that_waited_a_day_leaves_its_ending_a_day_of_its_own(world, probe):
    probe.raises["deliver_error"] = [PassingFault("Down.")] * MAX_TRIES
    take_gitlab_away(world)
    probe.fire()
    skip(world, DAY)
    world.drain()
    assert world.workflow(probe.run_id).delivered and "502" in probe.args["deliver_error"][1].detail


def test_a_queued_request_outlasts_its_receives_and_runs_once_beside_its_to_do(world, metrics):
    world.clock.now += 60  # Past the first `apply`, which goes by the real clock.
    thread = world.say(f"{BOT} go")
    take_gitlab_away(world)
    wait(world, HOUR)
    assert metrics("DelayedByOutage") == []
    wait(world, 10 * HOUR)
    world.gitlab.clear_faults()
    world.invoke("FlowTriggersFunction", {"kind": "poll"})
    bring_gitlab_back(world)
    assert len(world.pipelines()) == len(thread.posts()) == len(metrics("DelayedByOutage")) == 1
    assert world.queues.messages == []


def test_so_does_a_stop(world):
    thread = world.ask()
    thread.reply(f"{BOT} stop")
    take_gitlab_away(world)
    wait(world, 2 * HOUR)
    bring_gitlab_back(world)
    assert "stopped by developer" in thread.posts()[0] and world.queues.messages == []


def test_a_queued_request_that_fails_while_gitlab_is_up_is_not_sent_anew(world):
    world.say(f"{BOT} go")
    world.gitlab.fail("*", "^(?!/user$)", status=500, times=None)
    wait(world, 2 * HOUR)
    assert len(world.queues.messages) == len(world.queues.bodies("GitLabDeadLetterQueue")) == 1


def test_a_push_is_known_of_although_an_earlier_try_made_none_and_this_one_crashes(world, monkeypatch):
    def crash(*_):
        raise Killed

    monkeypatch.setattr(Publisher, "_merge_request", crash)
    world.ask()
    world.gitlab.fail("GET", "/protected_branches", status=502)
    run_id = world.answer("Done.", changes=NEW).run_id
    assert not world.workflow(run_id).may_have_pushed
    with pytest.raises(Killed):
        wait(world, 4)
    assert world.workflow(run_id).may_have_pushed


@pytest.mark.slow
def test_after_half_a_day_it_is_a_dead_letter(world):
    world.say(f"{BOT} go")
    take_gitlab_away(world)
    wait(world, 12 * HOUR)
    assert world.queues.bodies("GitLabDeadLetterQueue") == []
    wait(world, HOUR)
    assert len(world.queues.messages) == len(world.queues.bodies("GitLabDeadLetterQueue")) == 1


def test_the_wait_for_a_runner_begins_anew_after_an_outage(world, metrics):
    world.apply(CONFIG + "limits: {minutes_waiting_for_runner: 5}")
    thread = world.ask()
    take_gitlab_away(world)
    for _ in range(12):
        world.clock.now += 540
        world.pass_minutes(1)
    world.gitlab.clear_faults()
    world.pass_minutes(4)
    assert "for a runner" in thread.posts()[0] and metrics("RunsOverdue") == []
    assert len(metrics("DelayedByOutage")) == 1
    world.pass_minutes(4)
    assert "No runner took the job" in thread.posts()[0]


@pytest.mark.parametrize(("has_claimed", "seconds"), [(False, DAY), (True, HOUR)])
def test_a_job_that_an_outage_kept_from_starting_blames_neither_runners_nor_size(world, has_claimed, seconds):
    thread = world.ask()
    if has_claimed:
        world.job().claim()
    take_gitlab_away(world)
    world.clock.now += seconds
    world.pass_minutes(1)
    bring_gitlab_back(world)
    (note,) = thread.posts()
    assert "GitLab was not answering" in note and "runner" not in note and "huge" not in note
    assert world.api("owner").http_get(f"{SHOP}/deploy_tokens") == []


def test_a_build_that_could_not_clone_names_gitlab_as_a_cause(world):
    world.apply(CONFIG + RUNNER)
    thread = world.ask()
    job = world.job()
    take_gitlab_away(world)
    assert job.claim() == 503
    world.clock.now += 15 * 60
    world.pass_minutes(1)
    bring_gitlab_back(world)
    assert "GitLab may have been away" in thread.posts()[0]


def test_a_stop_that_comes_after_the_agent_has_finished_is_told_that_the_work_still_arrives(world, slack):
    world.apply(CONFIG + SLACK_CONFIG)
    thread = slack.ask()
    finish_as_gitlab_goes(world)
    thread.reply("<@U0BELLPULL> stop")
    world.pump()
    assert "has already finished will still arrive" in str(thread.messages())
    bring_gitlab_back(world)
    assert len(own_merge_requests(world)) == 1
