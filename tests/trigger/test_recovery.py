"""Lost events, dead jobs, rate limits and outages: each run still ends, once."""

import json

import pytest

from bellpull.cli.redrive import send_again
from bellpull.trigger.results import result_of
from tests.world import aws
from tests.world.codebuild import RUNNER
from tests.world.gitlab.issues import new_issue
from tests.world.run_api import deploy_tokens
from tests.world.slack import SLACK_CONFIG
from tests.world.world import CONFIG

SHORT = CONFIG + "limits: {minutes_per_run: 1, minutes_waiting_for_runner: 3}\n"
BOT = "@bellpull-developer"


def nothing_is_held(world):
    world.clock.now += 86_400
    assert list(world.services.store.runs.due()) == []
    assert world.services.store.places.get("acme").running == set()


def test_a_lost_finish_event_is_made_up_for(world):
    thread = world.ask()
    world.job().run("Found.")
    world.bus.pending.clear()
    world.pass_minutes(3)
    assert thread.posts()[1].startswith("Found.")
    nothing_is_held(world)


@pytest.mark.parametrize("runner", ["", RUNNER], ids=["gitlab_ci", "codebuild"])
@pytest.mark.parametrize(("status", "word"), [("failed", "killed"), ("canceled", "cancelled")])
def test_a_job_that_died_unannounced_ends_and_leaves_no_token(world, runner, status, word):
    world.apply(CONFIG + runner)
    thread = world.ask()
    job = world.job()
    job.claim()
    job.exit(status)
    world.webhooks.clear()
    world.bus.pending.clear()
    world.pass_minutes(3)
    assert [word in note for note in thread.posts()] == [True]
    assert deploy_tokens(world) == []
    nothing_is_held(world)


@pytest.mark.parametrize(
    ("reach", "minutes", "words"),
    [
        (None, 3, "No runner took the job"),
        ("claim", 15, "did not finish cloning"),
        ("start", 6, "passed its limit"),
    ],
)
def test_a_job_that_is_late_is_cancelled_in_its_time_and_not_before(world, metrics, reach, minutes, words):
    world.apply(SHORT)
    thread = world.ask()
    if reach:
        getattr(world.job(), reach)()
    world.pass_minutes(minutes - 1)
    assert "for a runner" in thread.posts()[0]
    world.pass_minutes(4)
    (note,) = thread.posts()
    assert words in note and "timed_out" in note
    assert (world.pipelines()[0]["status"], deploy_tokens(world), len(metrics("RunsOverdue"))) == (
        "canceling" if reach else "canceled",
        [],
        1,
    )
    nothing_is_held(world)


def test_time_limits_hold_while_the_runner_cannot_be_asked(world):
    world.apply(SHORT)
    thread = world.ask()
    world.gitlab.fail("GET", "/pipelines", status=503, times=None, username="bellpull-runner")
    world.pass_minutes(6)
    assert "timed_out" in thread.posts()[0]


def test_an_idle_reconciler_only_queries_the_index(world):
    world.aws_calls.clear()
    world.pass_minutes(1)
    assert set(world.aws_calls) == {"dynamodb:Query"}


@pytest.mark.parametrize(
    ("method", "path"), [("GET", "/discussions/"), ("POST", "/notes$"), ("POST", "/pipeline$")]
)
def test_retry_after_is_honoured_even_when_the_request_is_delivered_again(world, method, path):
    thread = world.say(f"{BOT} go")
    began, (headers, body) = world.clock(), world.webhooks[0]
    world.gitlab.fail(method, path, status=429, headers={"Retry-After": "200"})
    world.pump()
    if method == "POST":
        world.deliver(body, headers)
    world.pass_minutes(3)
    assert world.pipelines() == []
    world.drain()
    assert len(world.pipelines()) == len(thread.posts()) == 1 and world.clock() - began >= 200


def test_the_pipeline_limit_that_comes_as_400_is_waited_out(world):
    world.gitlab.set_rate_limits(pipelines=2)
    threads = [world.ask(parent=new_issue(world)) for _ in range(5)]
    assert len(world.pipelines()) == 2
    world.drain()
    assert len(world.pipelines()) == 5 and all("for a runner" in thread.posts()[0] for thread in threads)


def test_when_tries_run_out_the_thread_is_told(world):
    world.gitlab.set_rate_limits(pipelines=1)
    world.ask()
    world.gitlab.fail("POST", "/pipeline$", status=429, times=None)
    thread = world.ask(parent=new_issue(world))
    world.drain()
    assert ["failed to start" in note and "429" in note for note in thread.posts()] == [True]


def test_an_outage_that_outlasts_the_start_and_delays_the_ending_is_not_taken_for_a_loop(world):
    world.gitlab.fail("POST", "/pipeline$", status=502, times=None)
    thread = world.ask()
    world.gitlab.fail("PUT", "/notes/", status=502, times=8)
    world.drain()
    assert ["failed to start" in note for note in thread.posts()] == [True] and world.queues.messages == []


def test_one_surfaces_outage_holds_up_no_other(world, slack):
    world.apply(CONFIG + SLACK_CONFIG + "limits: {concurrent_runs: 1}")
    in_slack = slack.ask()
    slack.fail("chat.postMessage", status=503, times=1000)
    world.answer()
    slack.say()
    began, thread = world.clock(), world.ask()
    world.answer()
    assert len(thread.posts()) == 2 and in_slack.posts("answer") == [] and world.clock() == began


@pytest.mark.parametrize(("status", "after_effect"), [(503, False), (400, False), (400, True)])
def test_an_undeliverable_answer_is_kept_raises_the_alarm_and_is_sent_again_once(
    world, metrics, status, after_effect
):
    thread = world.ask()
    world.gitlab.fail("POST", "/notes$", status=status, times=None, after_effect=after_effect)
    run_id = world.answer("Kept.").run_id
    world.drain()
    assert "posting its answer failed" in thread.posts()[0]
    assert result_of(world.stack.store, world.workflow(run_id)) == "Kept."
    alarm = aws.TEMPLATE["Resources"]["AttentionAlarm"]["Properties"]
    (metric,) = metrics(alarm["MetricName"])
    assert "EndingsUndelivered" in metric
    assert metric["_aws"]["CloudWatchMetrics"][0]["Dimensions"] == [
        [item["Name"] for item in alarm["Dimensions"]]
    ]
    nothing_is_held(world)

    world.gitlab.clear_faults()
    assert send_again(world.stack, dry_run=True) == [
        {"queue": "Callback", "about": f"run {run_id}", "sent": False}
    ]
    world.services.dead_letters.send({"requestPayload": {"detail": {"run_id": run_id}}})
    assert [row["sent"] for row in send_again(world.stack, dry_run=False)] == [True, True]
    world.pump()
    progress, answer = thread.posts()
    assert "Finished" in progress and answer.startswith("Kept.") and world.queues.messages == []


def test_a_request_that_outlasted_an_outage_in_the_dead_letters_runs_after_a_redrive(world):
    thread = world.say(f"{BOT} go")
    world.gitlab.fail("GET", "/discussions/", status=502, times=None, username="bellpull-manager")
    world.drain()
    assert len(world.queues.bodies("GitLabDeadLetterQueue")) == 1
    world.gitlab.clear_faults()
    send_again(world.stack, dry_run=False)
    world.pump()
    assert len(world.pipelines()) == len(thread.posts()) == 1


@pytest.mark.parametrize(
    "filler", ["[" * 500_000 + "]" * 500_000, "> " * 500_000 + "x", "> " * 40 + "x"], ids=len
)
def test_a_huge_or_deeply_nested_note_gets_a_clear_refusal(world, filler):
    (refusal,) = world.ask(f"{BOT} read this\n\n{filler}").posts()
    assert "message_too_long" in refusal and world.pipelines() == []


def test_a_huge_earlier_note_is_cut_without_laying_hidden_text_bare(world):
    thread = world.say("Seen.\n\nText <!-- SECRET " + "x" * 900_000 + " -->")
    thread.reply(f"{BOT} go")
    world.pump()
    brief = json.dumps(world.answer().brief)
    assert "Seen." in brief and "[cut" in brief and "SECRET" not in brief
