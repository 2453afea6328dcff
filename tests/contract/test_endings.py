"""What an ending says besides the answer: why the agent failed, how long it took, and what it cost."""

import pytest

from bellpull.store.model_use import Metered, ModelUse
from bellpull.surfaces.wording import spent
from tests.world.drivers import every_adapter, started

FAILED = {"status": "failed", "detail": "The agent exited with status 1."}


@every_adapter
def test_a_failing_agents_cause_is_told_redacted(driver):
    started(driver).answer(**FAILED, cause="Credit balance is too low for sandbox-bellpull-manager")
    (ending,) = driver.endings()
    assert "Credit balance is too low for [redacted]" in ending and "Please ask again" not in ending


@pytest.mark.parametrize(
    ("cause", "advice"),
    [
        ("Credit balance is too low", "Asking again will not help"),
        ("429 You exceeded your current quota", "Asking again will not help"),
        ("APIConnectionError: BedrockException - Model access is denied due to IAM user", "use-case form"),
        ("404 Model use case details have not been submitted for this account.", "use-case form"),
        ("API Error: 529 Overloaded", "ask again in a few minutes"),
        ("Prompt is too long", "Try a smaller task"),
        ("ruff: no such option\n/close @all `", "give the run id"),
    ],
)
def test_the_advice_fits_the_cause(world, cause, advice):
    thread = world.ask()
    world.answer(**FAILED, cause=cause)
    assert advice in thread.posts()[0] and world.gitlab.quick_actions == []


@pytest.mark.parametrize("status", ["succeeded", "failed"])
def test_gitlab_and_a_chat_give_the_time_and_the_cost(slack, status):
    world = slack.world
    threads = [world.say("@bellpull-developer go"), slack.say()]
    world.pump()
    jobs = [job for job in world.new_jobs() if job.start()]
    world.clock.now += 130
    for job in jobs:
        job.finish(status=status, cost_usd=0.416)
    world.pump()
    assert all("It took 2 min 10 s and cost $0.42." in thread.posts()[0] for thread in threads)


NO_LIMIT = (
    "No spending limit could stop those calls: whoever runs Bellpull can give the price under `models`."
)


@pytest.mark.parametrize(
    ("cost", "unpriced", "words"),
    [
        (None, 0, "It took 1 s."),
        (0.004, 0, "It took 1 s and cost less than $0.01."),
        (None, 12_000, f"It took 1 s and cost 12,000 tokens of a model with no known price. {NO_LIMIT}"),
        (2, 500, f"It took 1 s and cost $2.00, plus 500 tokens of a model with no known price. {NO_LIMIT}"),
    ],
)
def test_tokens_stand_in_for_an_unknown_price(world, cost, unpriced, words):
    world.ask()
    run = world.workflow(world.answer().run_id)
    models = {"priced": ModelUse(input_tokens=7, cost_usd=cost or 0), "new": ModelUse(output_tokens=unpriced)}
    assert spent(run.model_copy(update={"cost_usd": cost, "metered": Metered(models=models)})) == words


@every_adapter
def test_a_failed_set_up_is_told_though_the_job_sends_no_result(driver):
    job = started(driver).job()
    job.start()
    failure = {"detail": "Set-up failed.", "log_tail": "```\n/close\nno gem for sandbox-bellpull-manager"}
    job.call("checkpoints", {"sequence": 1, "text": "Started", "setup_failures": [failure]})
    job.exit("canceled")
    job.world.drain()
    (ending,) = driver.endings()
    assert "no gem for [redacted]" in ending and job.world.gitlab.quick_actions == []


@pytest.mark.parametrize(
    ("detail", "log_tail", "is_lasting"),
    [
        ("The repository could not be cloned.", "remote: Git access over HTTP is not allowed", True),
        ("The repository could not be cloned.", "fatal: early EOF", False),
        ("The repository could not be cloned, because the job's image has no git.", "", True),
        ("The model's secret must be a JSON object of variable names and values.", "", True),
        ("The agent was killed by signal 9.", "certificate", False),
    ],
)
def test_a_failed_step_advises_asking_again_only_if_that_can_help(world, detail, log_tail, is_lasting):
    thread = world.ask()
    world.answer(status="failed", detail=detail, log_tail=log_tail)
    (ending,) = thread.posts()
    assert ("will not help" in ending, "Please ask again" in ending) == (is_lasting, not is_lasting)


@pytest.mark.parametrize("path", ["/pipeline$", "/deploy_tokens$"])
def test_a_refusal_of_gitlabs_does_not_advise_asking_again(world, path):
    world.gitlab.fail("POST", path, status=403, times=5)
    thread = world.ask()
    for job in world.new_jobs():
        job.claim()
    world.pump()
    assert "Asking again will not help" in thread.posts()[0]
