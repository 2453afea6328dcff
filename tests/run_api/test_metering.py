"""The gateway prices what the relay counts, once, and says when a limit is reached."""

import math
import subprocess
import sys

import pytest

from bellpull.run_api.prices import ModelCall, price_of
from bellpull.trigger import limits
from tests.world.gitlab.issues import new_issue
from tests.world.run_api import CALL, report
from tests.world.world import CONFIG

SONNET = {"provider": "anthropic", "host": "api.anthropic.com", "model": "claude-sonnet-4-5-20250929"}
MODELS = """
models:
  team-sonnet: {same_as: claude-sonnet-4-5}
  local-coder: {input_usd_per_million: 0, output_usd_per_million: 0}
  ours/gpt-5: {same_as: claude-sonnet-4-5}
  gpt-4.1: {input_usd_per_million: 1, output_usd_per_million: 2}
"""


def working(world, **more):
    thread = world.ask(**more)
    job = world.job()
    job.start()
    return thread, job


def costs(world, job):
    run = world.workflow(job.run_id)
    return run.cost_usd, world.services.store.counters.spent(limits.spend_counter(run.launch))


@pytest.mark.parametrize(
    ("call", "usd"),
    [
        (SONNET | {"input_tokens": 200_000}, 0.6),
        (SONNET | {"input_tokens": 300_000}, 1.8),
        (
            SONNET | {"input_tokens": 100_000, "cache_read_tokens": 50_000, "cache_write_tokens": 40_000},
            0.195,
        ),
        (
            SONNET
            | {"input_tokens": 100_000, "cache_write_tokens": 100_000, "cache_write_1h_tokens": 100_000},
            0.6,
        ),
        (SONNET | {"cache_read_tokens": 100_000}, 0.03),
        (SONNET | {"provider": "openai", "host": "gateway.test", "input_tokens": 100_000}, 0.3),
        (CALL | {"service_tier": "flex"}, 0.5),
        (CALL | {"model": "our-own"}, None),
        (CALL | {"model": "ours/our-own"}, None),
        (CALL | {"model": "openai/gpt-5"}, 1),
        (CALL | {"model": "azure/gpt-5"}, 1),
        (CALL | {"model": "anthropic/claude-sonnet-4-5"}, 1.5),
        (CALL | {"model": "vertex_ai/claude-sonnet-4-5"}, 1.5),
        (CALL | {"model": "openrouter/anthropic/claude-sonnet-4-5"}, 1.5),
        (CALL | {"model": "us.anthropic.claude-sonnet-4-5-20250929-v1:0"}, 1.65),
        (CALL | {"model": "deployment-7", "asked_model": "gpt-5"}, 1),
        (CALL | {"asked_model": "claude-sonnet-4-5"}, 1),
    ],
)
def test_a_call_has_its_makers_list_price(call, usd):
    assert price_of(ModelCall(**call), 1_798_000_000) == pytest.approx(usd)


@pytest.mark.parametrize(
    ("names", "usd"),
    [
        ({"model": "team-sonnet"}, 1.8),
        ({"model": "anthropic/team-sonnet"}, 1.8),
        ({"model": "ours/gpt-5"}, 1.8),
        ({"model": "deployment-7", "asked_model": "team-sonnet"}, 1.8),
        ({"model": "gpt-5", "asked_model": "local-coder"}, 0),
        ({"model": "gpt-4.1", "asked_model": "local-coder"}, 0.3),
    ],
)
def test_a_price_in_the_configuration_comes_before_the_list(world, names, usd):
    world.apply(CONFIG + MODELS)
    _, job = working(world)
    report(job, 1, CALL | {"input_tokens": 100_000} | names)
    assert costs(world, job) == pytest.approx((usd, usd))


def test_the_prices_are_loaded_only_when_a_call_is_priced():
    check = "import sys, functions.ingress.run_api; sys.exit('genai_prices' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_each_report_counts_once_and_the_agents_own_figure_not_at_all(world):
    _, job = working(world)
    for sequence in (1, 1, 2, 1, 2):
        report(job, sequence)
    job.finish(cost_usd=40)
    world.pump()
    assert costs(world, job) == (2, 2)


@pytest.mark.parametrize(
    ("model", "usd", "words"),
    [
        ("our-own", 4.5, "cost $4.50 by the agent's own figure, for 100,000 tokens of a model with no known"),
        ("local-coder", 0, "It took 1 s."),
    ],
)
def test_the_agents_own_figure_counts_if_no_call_had_a_price(world, model, usd, words):
    world.apply(CONFIG + MODELS)
    thread, job = working(world)
    report(job, 1, CALL | {"model": model})
    job.finish(cost_usd=4.5)
    world.pump()
    report(job, 2, CALL | {"model": model})
    assert costs(world, job) == (usd, usd) and words in thread.posts()[0]


@pytest.mark.parametrize(
    ("limit", "is_measured", "result", "is_told"),
    [
        ("2", False, {}, True),
        ("2", False, {"status": "failed", "cost_usd": 3}, True),
        ("2", False, {"status": "failed"}, False),
        ("2", True, {}, False),
        ("null", False, {}, False),
    ],
)
def test_the_thread_is_told_of_a_limit_that_nothing_measured(world, limit, is_measured, result, is_told):
    world.apply(CONFIG + f"limits: {{spend_per_run_usd: {limit}}}")
    thread, job = working(world)
    if is_measured:
        report(job, 1)
    job.finish(**result)
    world.pump()
    assert ("the spending limit for one run could not apply" in thread.posts()[0]) == is_told


def test_a_report_that_broke_off_after_the_month_had_it_counts_once(world):
    _, job = working(world)
    launch = world.workflow(job.run_id).launch
    world.services.store.counters.spend(limits.spend_counter(launch), job.run_id, 1, part=1)
    report(job, 1)
    assert costs(world, job) == (1, 1)


def test_a_quote_is_priced_and_not_counted(world):
    _, job = working(world)
    quotes = [CALL, CALL | {"model": "our-own"}]
    _, answer = job.call("usage", {"sequence": 1, "calls": [], "quotes": quotes})
    assert (answer["quotes"], answer["usd_left"]) == ([1, None], 500)
    assert (world.workflow(job.run_id).metered, costs(world, job)) == (None, (None, 0))


def test_a_run_that_is_killed_has_a_cost(world):
    _, job = working(world)
    report(job, 1)
    job.exit("failed")
    world.pump()
    assert (world.workflow(job.run_id).status, costs(world, job)) == ("failed", (1, 1))


def test_a_report_after_a_stop_counts_and_tells_the_job(world):
    thread, job = working(world)
    assert not report(job, 1)["has_ended"]
    thread.reply("@bellpull-developer stop")
    world.pump()
    assert report(job, 2)["has_ended"] and costs(world, job) == (2, 2)


def test_a_run_is_stopped_at_its_own_limit(world):
    world.apply(CONFIG + "limits: {spend_per_run_usd: 2}")
    thread, job = working(world)
    assert report(job, 1, CALL, CALL | {"output_tokens": 99_999})["limit"] is None
    job.finish(status="limit_reached", detail=report(job, 2, CALL | {"output_tokens": 1})["limit"])
    world.pump()
    (ending,) = thread.posts()
    assert all(words in ending for words in ("I stopped before", "one run may spend", "limit_reached"))


def test_runs_that_work_at_once_share_the_month(world):
    world.apply(CONFIG + "limits: {monthly_spend_usd: 3}")
    (_, first), (_, second) = working(world), working(world, username="contractor", parent=new_issue(world))
    assert [report(job, 1)["usd_left"] for job in (first, second)] == [2, 1]
    assert all("has spent its monthly $3.00" in report(job, 2)["limit"] for job in (first, second))


def test_what_is_left_starts_at_the_whole_limit_and_ends_at_nought(world):
    world.apply(CONFIG + "limits: {spend_per_run_usd: 1.5}")
    _, job = working(world)
    calls = [CALL | {"model": "our-own"}, CALL, CALL]
    assert [report(job, number, call)["usd_left"] for number, call in enumerate(calls, 1)] == [1.5, 0.5, 0]


def test_a_run_that_was_launched_before_an_upgrade_has_no_limit_to_reach(world):
    _, job = working(world)
    run = world.workflow(job.run_id)
    launch = run.launch.model_copy(update={"spend_limit_usd": None, "monthly_limit_usd": None})
    left, limit = limits.room_to_spend(world.services, run.model_copy(update={"launch": launch}))
    assert limit is None and 1e9 < left < math.inf, "JSON has no infinity"


def test_the_ending_of_a_measured_run_does_not_write_its_cost_again(world, monkeypatch):
    _, job = working(world)
    report(job, 1)
    transactions = []
    monkeypatch.setattr(
        world.clients["dynamodb"], "transact_write_items", lambda **call: transactions.append(call)
    )
    limits.give_back(world.services, world.workflow(job.run_id))
    assert (transactions, costs(world, job)) == ([], (1, 1))
