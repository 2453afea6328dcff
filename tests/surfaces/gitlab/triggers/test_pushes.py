"""Pushes to a ready merge request: one run for a burst, and silence unless there is news."""

import pytest

from bellpull.trigger.waking import announce_finish
from tests.world.cli import explanation
from tests.world.gitlab.actions import redeliver
from tests.world.gitlab.automatic import MERGE_REQUEST, edit, events, opted_in, posts, push, runs, wait
from tests.world.jobs.real import run_real_job
from tests.world.reviews.posted import diff_notes, finding, hand_in_review
from tests.world.world import CONFIG, SHOP


@pytest.fixture
def world(world):
    world.apply(opted_in("exclude: {paths: [docs/]}"))
    return world


def pushed(world, *args):
    head = push(world, *args)
    wait(world)
    return head


@pytest.mark.parametrize("order", [1, -1], ids=["in order", "out of order"])
def test_a_burst_makes_one_run_of_the_newest_head_for_whoever_pushed_last(world, order):
    heads = [push(world, username=name) for name in ("developer", "developer", "owner")]
    world.webhooks[:] = world.webhooks[::order]
    wait(world, 59)
    assert runs(world) == []
    wait(world, 2)
    job = world.answer()
    redeliver(world)
    world.drain()
    (run,) = runs(world)
    assert (job.head_sha, run.launch.user.username) == (heads[-1], "owner")
    (answer,) = posts(world)
    assert answer.startswith(f"After the push of {heads[-1][:8]}") and "The answer." in answer


def test_pushes_during_a_review_make_one_more_after_it(world):
    pushed(world)
    first = world.job()
    first.start()
    pushed(world)
    head = pushed(world)
    assert len(runs(world)) == 1
    first.finish()
    wait(world)
    assert world.answer().head_sha == head
    world.drain()
    assert len(runs(world)) == 2


def test_a_push_before_the_job_has_cloned_is_part_of_that_review(world):
    pushed(world)
    head = pushed(world)
    assert world.answer().head_sha == head
    world.drain()
    assert len(runs(world)) == 1


@pytest.mark.slow
def test_a_burst_that_never_pauses_is_reviewed_after_ten_minutes(world):
    for _ in range(11):
        push(world)
        wait(world, 49)
    assert runs(world) == []
    for _ in range(2):
        push(world)
        wait(world, 49)
    world.answer()
    for _ in range(3):
        push(world)
        wait(world, 49)
    assert len(runs(world)) == 1
    wait(world)
    assert len(runs(world)) == 2


@pytest.mark.parametrize("order", ["push first", "ready first", "ready is late"])
def test_a_push_that_marks_it_ready_makes_one_run(world, order):
    edit(world, title="Codes")
    edit(world, title="Draft: Codes")
    world.pump()
    edit(world, title="Codes")
    ready = world.webhooks.pop()
    push(world)
    if order == "ready is late":
        wait(world)
    world.webhooks.insert(0 if order == "ready first" else len(world.webhooks), ready)
    world.pump()
    world.answer()
    world.drain()
    assert len(runs(world)) == 1


def test_a_review_that_is_requested_with_the_push_is_the_only_one(world):
    push(world)
    edit(world, reviewer_ids=[world.user_id("bellpull-reviewer")])
    wait(world)
    world.answer()
    world.drain()
    assert events(world) == ["assign_reviewer"]


@pytest.mark.parametrize("bot", ["other-bot", "bellpull-developer"])
def test_a_bots_push_starts_nothing_and_hides_no_commit_of_a_person(world, bot):
    push(world, username=bot)
    world.drain()
    assert runs(world) == []
    push(world)
    head = push(world, username=bot)
    wait(world)
    wait(world)
    assert world.answer().head_sha == head and runs(world)[0].launch.user.username == "developer"


def test_a_strangers_fork_starts_nothing(world):
    api = world.api("outsider")
    fork = f"/projects/{api.http_post(f'{SHOP}/fork')['id']}"
    push(world, None, "outsider", "idea", fork, start_branch="main")
    target = {"target_branch": "main", "target_project_id": world.gitlab.project_id("acme/web/shop")}
    api.http_post(f"{fork}/merge_requests", post_data={"title": "Idea", "source_branch": "idea"} | target)
    push(world, None, "outsider", "idea", fork)
    world.drain()
    assert runs(world) == []
    member = {"user_id": world.user_id("developer"), "access_level": 30}
    api.http_post(f"{fork}/members", post_data=member)
    push(world, None, "developer", "idea", fork)
    push(world, None, "outsider", "idea", fork)
    world.drain()
    assert runs(world) == []
    push(world, None, "developer", "idea", fork)
    wait(world)
    assert events(world) == ["merge_request_push"]


@pytest.mark.parametrize("change", [{"title": "Draft: Codes"}, {"state_event": "close"}])
def test_a_push_is_dropped_if_it_is_no_longer_ready_after_the_pause(world, change):
    push(world)
    world.pump()
    edit(world, **change)
    world.drain()
    assert runs(world) == []


def test_a_pusher_who_has_lost_the_role_gets_no_refusal(world):
    push(world, username="contractor")
    world.pump()
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": 20}
    )
    world.drain()
    assert runs(world) == posts(world) == []


def test_a_push_of_excluded_paths_alone_starts_nothing(world):
    pushed(world)
    world.answer()
    pushed(world, "docs/a.md")
    assert len(runs(world)) == 1 and "since the last run is under `exclude.paths`" in explanation(world)
    push(world)
    pushed(world, "docs/b.md")
    assert len(runs(world)) == 2


def test_a_run_with_nothing_new_writes_no_note_at_all(world):
    pushed(world)
    world.gitlab.calls.clear()
    job = world.job()
    job.start()
    job.call("checkpoints", {"sequence": 1, "text": "Looking."})
    wait(world, 20)
    job.finish("Nothing new.")
    world.drain()
    assert "answer only NOTHING NEW" in job.brief["goal"] and "write the files" in job.brief["goal"]
    assert [
        call.path for call in world.gitlab.calls if call.method != "GET" and "merge_requests" in call.path
    ] == []
    assert posts(world) == [] and runs(world)[0].closed_at
    assert "found nothing new, and so left no comment" in explanation(world)


@pytest.mark.parametrize(("content", "is_news"), [("[]", True), ("", False)], ids=["misnamed", "empty"])
def test_a_stray_output_file_is_news_unless_it_is_empty(world, tmp_path, content, is_news):
    pushed(world)
    script = f'printf "{content}" >"$BELLPULL_OUTPUT_DIR/finding.json"; echo NOTHING NEW'
    run_real_job(world, script, tmp_path)
    world.drain()
    assert ["output folder: `finding.json`" in post for post in posts(world)] == [True] * is_news
    assert runs(world)[0].delivered


def reviewed(world, *findings):
    pushed(world)
    job = world.job()
    job.start()
    hand_in_review(job, findings)
    job.finish("The summary.")
    world.drain()
    return sum("The summary." in post for post in posts(world))


def test_the_summary_is_posted_only_with_new_findings(world):
    assert reviewed(world) == 0 and posts(world) == []
    assert reviewed(world, finding("This is wrong.")) == 1
    assert reviewed(world, finding("This is wrong.")) == 1
    assert len(diff_notes(world)) == 1
    assert reviewed(world, finding("This is off the diff.", path="README.md")) == 2


def test_only_the_findings_have_to_be_resolved(world):
    assert reviewed(world, finding("This is wrong.")) == 1
    notes = [note for thread in world.threads(MERGE_REQUEST) for note in thread.notes()]
    assert ["This is wrong." in note["body"] for note in notes if note["resolvable"]] == [True]


def test_the_summary_is_posted_once_if_gitlabs_answer_is_lost(world):
    world.gitlab.fail("POST", "/merge_requests/1/notes$", status=502, after_effect=True)
    assert reviewed(world, finding("This is wrong.")) == 1 and runs(world)[0].closed_at


def test_changes_are_news_whatever_the_answer(world):
    flow = "flows: {tidy: {instructions: Tidy up., may_change: code, triggers: [merge_request_push]}}"
    world.apply(CONFIG + "      tidy: {service_account: bellpull-developer}\n" + flow)
    pushed(world)
    world.answer("NOTHING NEW", changes={"tidy.py": b"x = 1\n"})
    world.drain()
    assert "/-/commit/" in posts(world)[-1] and len(runs(world)) == 1


def test_a_failure_is_told_once(world):
    head = pushed(world)
    job = world.answer(status="failed", detail="The agent exited with status 1.")
    announce_finish(world.services, job.run_id)
    redeliver(world)
    world.drain()
    (post,) = posts(world)
    assert "status 1" in post and head[:8] in post and len(runs(world)) == 1


def test_stop_in_any_thread_stops_the_run_and_the_pushes_that_wait(world):
    pushed(world)
    world.job().start()
    pushed(world)
    assert "Only the person" in world.ask("@bellpull-reviewer stop", "contractor", MERGE_REQUEST).posts()[0]
    stop = world.ask("@bellpull-reviewer stop", parent=MERGE_REQUEST)
    redeliver(world)
    world.drain()
    assert [run.status for run in runs(world)] == ["stopped"] and stop.posts() == []
    assert sum("stopped by developer" in post for post in posts(world)) == 1
    pushed(world)
    assert len(runs(world)) == 2


def test_somebody_elses_stop_does_not_call_a_push_off(world):
    push(world)
    wait(world, 1)
    world.ask("@bellpull-reviewer stop", "contractor", MERGE_REQUEST)
    wait(world)
    assert len(runs(world)) == 1


def test_pushes_have_their_own_hourly_limit_which_they_wait_out(world):
    world.clock.now = (world.clock.now // 3600 + 1) * 3600
    world.apply(opted_in() + "limits: {runs_per_person_per_hour: 1}")
    pushed(world)
    world.answer("NOTHING NEW")
    for _ in range(3):
        head = pushed(world)
    assert posts(world) == [] and [run.waits_for for run in runs(world)] == [None, "hour"]
    thread = world.ask()
    world.answer()
    assert "The answer." in thread.posts()[-1]
    world.clock.now = (world.clock.now // 3600 + 1) * 3600 - 61
    world.pass_minutes(1)
    assert world.new_jobs() == []
    world.pass_minutes(1)
    assert world.answer().head_sha == head


def test_a_limit_that_no_push_waits_for_is_told_once(world):
    world.apply(opted_in() + "limits: {runs_per_person_per_hour: 0}")
    for _ in range(2):
        pushed(world)
    (post,) = posts(world)
    assert "0 automatic runs per hour" in post and len(runs(world)) == 2


def test_a_push_waits_for_room_among_the_concurrent_runs(world):
    world.apply(opted_in() + "limits: {concurrent_runs: 1}")
    world.ask()
    pushed(world)
    head = pushed(world)
    assert [run.waits_for for run in runs(world)] == [None, "place"] and world.queues.messages == []
    world.answer()
    assert world.answer().head_sha == head
    (post,) = posts(world)
    assert post.startswith(f"After the push of {head[:8]}")


def test_a_push_that_has_waited_reviews_a_bots_commit_on_top_in_the_project_itself(world):
    world.apply(opted_in() + "limits: {concurrent_runs: 1}")
    world.services.store.places.take_at_once("acme", "other", 1)
    pushed(world)
    head = pushed(world, None, "other-bot")
    world.services.store.places.leave("acme", "other")
    world.pass_minutes(2)
    assert world.answer().head_sha == head


@pytest.mark.parametrize("change", [{"title": "Draft: Codes"}, {"state_event": "close"}])
def test_a_push_that_has_waited_ends_in_silence_if_it_is_no_longer_ready(world, change):
    world.apply(opted_in() + "limits: {concurrent_runs: 1}")
    world.ask()
    pushed(world)
    edit(world, **change)
    world.answer()
    assert world.new_jobs() == posts(world) == [] and runs(world)[-1].closed_at


@pytest.mark.parametrize(("last", "is_reviewed"), [("developer", True), ("outsider", False)])
def test_a_push_that_has_waited_reviews_no_strangers_commit_on_top(world, last, is_reviewed):
    world.apply(opted_in(triggers="merge_request_push: true") + "limits: {concurrent_runs: 1}")
    api = world.api("outsider")
    fork = f"/projects/{api.http_post(f'{SHOP}/fork')['id']}"
    push(world, None, "outsider", "idea", fork, start_branch="main")
    target = {"target_branch": "main", "target_project_id": world.gitlab.project_id("acme/web/shop")}
    api.http_post(f"{fork}/merge_requests", post_data={"title": "Idea", "source_branch": "idea"} | target)
    api.http_post(f"{fork}/members", post_data={"user_id": world.user_id("developer"), "access_level": 30})
    world.ask()
    for username in ("developer", last):
        pushed(world, None, username, "idea", fork)
    assert runs(world)[-1].waits_for == "place"
    world.answer()
    assert len(world.new_jobs()) == is_reviewed
