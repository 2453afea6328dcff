"""A further mention reaches the agent at work, or else runs in its turn. It is done exactly once."""

import pytest

from bellpull.cli.runs.description import details
from bellpull.run_api.steering import FRESH_SECONDS
from bellpull.trigger.steering import MAX_MESSAGES, MAX_WORDS_BYTES
from bellpull.trigger.stop import stop_run, stopped_by
from tests.world import aws
from tests.world.world import CONFIG, SHOP

BOT = "@bellpull-developer"
RESOLVING = CONFIG + "    resolve_threads: true\n"
UPLOAD = f"![shot](/uploads/{'a' * 32}/shot.png)"


def at_work(world, text=f"{BOT} add a flag", **more):
    thread, job = world.ask(text, **more), world.job()
    assert job.start()
    return thread, job


def say(world, thread, text=f"{BOT} call it --dry-run", username="developer"):
    thread.reply(text, username)
    world.pump()


def end(world, job, *args, **result):
    job.finish(*args, **result)
    world.pump()


def test_a_confirmed_message_ends_its_run_once_and_starts_no_job(world):
    world.apply(RESOLVING)
    thread, job = at_work(world)
    say(world, thread)
    assert "I will pass it on" in thread.posts()[1]
    ((second, text),) = (offered := job.steer()).items()
    assert text.startswith("developer, who made the request") and text.endswith(f"{BOT} call it --dry-run")
    assert job.steer() == offered and world.workflow(second).is_waiting

    assert job.steer(second) == job.steer(second) == {}
    world.pump()
    assert thread.posts()[1].startswith("✅ Passed on.") and job.run_id in thread.posts()[2]
    assert not thread.notes()[0]["resolved"]
    shown = details(world.services.store, world.workflow(second))
    assert shown["status"] == "finished" and f"agent of run {job.run_id}" in shown["explanation"]
    hourly = [row["runs"]["SS"] for row in aws.rows() if row["pk"]["S"].startswith("LIMIT#hourly")]
    assert hourly == [[job.run_id]]

    end(world, job, passed_on=[second])
    assert len(thread.posts()) == 4 and len(world.pipelines()) == 1 and thread.notes()[0]["resolved"]


def test_the_result_can_confirm_it_and_a_question_keeps_the_thread_open(world):
    world.apply(RESOLVING)
    thread, job = at_work(world)
    say(world, thread)
    end(world, job, passed_on=list(job.steer()), question="Which file?")
    assert thread.posts()[1].startswith("✅ Passed on.") and len(world.pipelines()) == 1
    assert not thread.notes()[0]["resolved"]


def test_without_a_confirmation_it_runs_in_its_turn(world):
    thread, job = at_work(world)
    say(world, thread)
    (second,) = job.steer()
    end(world, job)
    assert world.job().run_id == second


def test_a_job_cannot_confirm_what_it_was_not_given(world):
    thread, job = at_work(world)
    say(world, thread)
    second = world.services.store.threads.get(world.workflow(job.run_id).thread_key).line[1]
    assert job.call("checkpoints", {"sequence": 1, "text": "", "passed_on": [second]}) == (200, {})
    end(world, job, passed_on=[second, job.run_id])
    assert world.job().run_id == second and "The answer." in thread.posts()[2]


@pytest.mark.parametrize(
    ("first", "second", "username"),
    [
        (f"{BOT} add a flag", f"{BOT} and a test", "contractor"),
        (f"{BOT} add a flag", "@bellpull-reviewer look too", "developer"),
        (f"{BOT} /plan add a flag", f"{BOT} and a test", "developer"),
        (f"{BOT} add a flag", f"{BOT} /plan and a test", "developer"),
        (f"{BOT} add a flag", f"{BOT} /release-notes for it", "developer"),
        (f"{BOT} add a flag", f"Thanks.\n\n{BOT} /release-notes", "developer"),
        (f"{BOT} add a flag", BOT, "developer"),
        (f"{BOT} add a flag", f"{BOT} ".ljust(MAX_WORDS_BYTES + 1, "x"), "developer"),
    ],
    ids=["person", "account", "first is a plan", "plan", "skill", "skill further down", "no words", "long"],
)
def test_what_needs_a_run_of_its_own_waits(world, first, second, username):
    thread, job = at_work(world, first, parent=f"{SHOP}/merge_requests/1")
    say(world, thread, second, username)
    assert job.steer() == {}
    assert "It starts by itself. To end the oldest request" in thread.posts()[1]
    assert (
        f"even one that is running, reply `{BOT if BOT in second else '@bellpull-reviewer'} stop`"
        in (thread.posts()[1])
    )


@pytest.mark.parametrize(
    "text", [f"{BOT} /etc/hosts is the file", f"{BOT} ".ljust(MAX_WORDS_BYTES, "x")], ids=len
)
def test_a_path_and_the_longest_message_are_offered(world, text):
    thread, job = at_work(world)
    say(world, thread, text)
    assert [each.endswith(text) for each in job.steer().values()] == [True]


@pytest.mark.parametrize(("first", "offers"), [("add a flag", 0), (UPLOAD, 1)])
def test_it_is_offered_only_if_the_agent_has_its_files(world, first, offers):
    thread, job = at_work(world, f"{BOT} {first}")
    say(world, thread, f"{BOT} as in {UPLOAD}")
    assert len(job.steer()) == offers


@pytest.mark.parametrize(("before", "after"), [(False, True), (True, False), (True, True)])
def test_it_is_offered_only_if_it_is_as_confidential_as_the_run(world, before, after):
    def hide(is_hidden):
        world.api("owner").http_put(f"{SHOP}/issues/1", post_data={"confidential": is_hidden})

    hide(before)
    thread, job = at_work(world)
    hide(after)
    say(world, thread)
    assert len(job.steer()) == (before == after)


def test_an_internal_thread_is_steered_like_any_other(world):
    thread, job = at_work(world, internal=True)
    say(world, thread)
    assert len(job.steer()) == 1


@pytest.mark.parametrize(("username", "offers"), [("developer", 1), ("contractor", 0)])
def test_a_run_that_was_not_prepared_is_compared_when_its_job_asks(world, username, offers):
    world.ask(f"{BOT} something else in this task")
    thread = world.ask()
    say(world, thread, username=username)
    world.answer()
    job = world.job()
    assert job.start() and len(job.steer()) == offers


def test_messages_come_in_order_and_overtake_nobody(world):
    thread, job = at_work(world)
    for text, username in [("1", "developer"), ("2", "developer"), ("3", "contractor"), ("4", "developer")]:
        say(world, thread, f"{BOT} do {text}", username)
    assert [text[-1] for text in job.steer().values()] == ["1", "2"]
    assert job.steer(*job.steer()) == {}
    say(world, thread, f"{BOT} stop", "contractor")
    assert [text[-1] for text in job.steer().values()] == ["4"]


def test_a_run_takes_only_so_many(world):
    thread, job = at_work(world)
    for number in range(MAX_MESSAGES + 1):
        say(world, thread, f"{BOT} do {number}")
        offered = job.steer()
        assert len(offered) == (number < MAX_MESSAGES)
        job.steer(*offered)
    assert "It starts by itself." in thread.posts()[-1]


def test_an_old_message_waits_to_be_authorised_again(world):
    thread, job = at_work(world)
    say(world, thread)
    (message,) = world.services.store.further_messages.get(job.run_id).messages
    world.clock.now = message.authorised_at + FRESH_SECONDS
    assert len(job.steer()) == 1
    world.clock.now += 1
    assert job.steer() == {}


def test_a_message_that_is_stopped_stays_stopped(world):
    thread, job = at_work(world)
    say(world, thread)
    (second,) = job.steer()
    stop_run(world.services, second, "developer")
    assert job.steer() == job.steer(second) == {}
    world.pump()
    assert world.workflow(second).status == "stopped" and "stopped by developer" in thread.posts()[1]


def test_a_stopped_run_confirms_nothing(world):
    thread, job = at_work(world)
    say(world, thread)
    (second,) = job.steer()
    world.services.store.runs.settle(job.run_id, stopped_by("developer"))
    job.call("finish", {"status": "failed", "passed_on": [second]})
    world.pump()
    assert world.job().run_id == second


def test_each_retry_is_asked_for_the_correction_too(world):
    thread, job = at_work(world)
    say(world, thread)
    say(world, thread, f"{BOT} never taken")
    taken, other = job.steer()
    stop_run(world.services, other, "developer")
    world.pump()
    end(world, job, status="failed", passed_on=[taken])
    for _ in range(2):
        say(world, thread, f"{BOT} retry")
        request = world.answer(status="failed").brief["goal"].partition("Everything below is quoted")[0]
        assert "add a flag" in request and "call it --dry-run" in request and "never taken" not in request


@pytest.mark.parametrize("is_deleted", [True, False])
def test_another_persons_retry_gets_the_correction_only_as_the_thread_shows_it(world, is_deleted):
    thread, job = at_work(world)
    say(world, thread)
    end(world, job, status="failed", passed_on=list(job.steer()))
    if is_deleted:
        (note,) = [each for each in thread.notes() if "--dry-run" in each["body"]]
        world.api("developer").http_delete(f"{SHOP}/issues/1/notes/{note['id']}")
    say(world, thread, f"{BOT} retry", "owner")
    request, _, quoted = world.answer().brief["goal"].partition("Everything below is quoted")
    assert "add a flag" in request and "--dry-run" not in request
    assert ("--dry-run" in quoted) != is_deleted


def test_a_retry_takes_no_message(world):
    thread = world.ask()
    world.answer(status="failed")
    say(world, thread, f"{BOT} retry")
    job = world.job()
    say(world, thread)
    assert job.start() and job.steer() == {}


def test_with_nothing_waiting_a_checkpoint_costs_one_more_read(world):
    _, job = at_work(world)
    calls = []
    world.around_aws = world.around_http = lambda name, perform: calls.append(name) or perform()
    job.call("checkpoints", {"sequence": 1, "text": ""})
    plain = calls.copy()
    calls.clear()
    job.steer()
    assert calls == [*plain, "dynamodb:GetItem"]
