"""Limits refuse with which and until when, and are given back."""

from datetime import UTC, datetime

from bellpull.cli.pause import set_pause
from bellpull.store.admin_requests import Pause
from bellpull.trigger import limits
from tests.world.world import CONFIG, SHOP

NOON = datetime(2030, 12, 15, 12, 10, tzinfo=UTC).timestamp()


def limited(world, **values):
    world.clock.now = NOON
    world.apply(CONFIG + f"limits: {values}")


def test_the_hourly_limit_is_each_persons_and_lifts_on_the_hour(world):
    limited(world, runs_per_person_per_hour=1)
    world.ask()
    world.answer()
    (refusal,) = world.ask().posts()
    assert "1 runs per hour. That lifts at 13:00 UTC" in refusal and "limit_reached" in refusal
    world.ask(username="contractor")
    world.clock.now += 50 * 60
    world.answer()
    world.ask()
    assert len(world.pipelines()) == 3


def test_a_run_that_never_starts_gives_its_limits_back(world):
    limited(world, runs_per_person_per_hour=1, concurrent_runs=1)
    world.gitlab.fail("POST", "/pipeline$", status=400, times=2)
    assert "execute_workflow_failed" in world.ask().posts()[0]
    assert "for a runner" in world.ask().posts()[0]


def test_the_concurrent_limit_lifts_when_a_run_ends(world):
    limited(world, concurrent_runs=1)
    world.ask()
    second = world.ask("@bellpull-reviewer look", "contractor", f"{SHOP}/merge_requests/1")
    assert "no place free" in second.posts()[0]
    world.answer()
    assert "for a runner" in second.posts()[0]


def test_reported_cost_counts_once_against_the_month(world):
    limited(world, monthly_spend_usd=1)
    for _ in range(2):
        world.ask()
        workflow = world.workflow(world.answer(cost_usd=0.6).run_id)
        limits.give_back(world.services, workflow)
    assert world.services.store.counters.spent(limits.spend_counter(workflow.launch)) == 1.2
    assert "lifts on 2031-01-01" in world.ask().posts()[0]


def test_a_groups_own_limits_win_one_by_one(world):
    world.apply(
        CONFIG + "    limits: {concurrent_runs: 10}\nlimits: {concurrent_runs: 0, minutes_per_run: 2}"
    )
    world.ask()
    assert world.answer().brief["time_limit_seconds"] == 120


def test_a_pause_refuses_new_runs_and_lets_others_finish(world):
    running = world.ask()
    set_pause(world.stack, Pause(paused=True, note="Back at noon."), as_json=False)
    world.apply(CONFIG + "runner: {tags: [other]}")
    assert "Back at noon." in world.ask().posts()[0]
    world.answer()
    set_pause(world.stack, Pause(paused=False), as_json=False)
    assert len(running.posts()) == 2 and "for a runner" in world.ask().posts()[0]


def test_the_cost_of_a_run_that_was_stopped_as_it_finished_counts(world):
    thread = world.ask()
    job = world.job()
    job.start()
    thread.reply("@bellpull-developer stop")
    world.pump()
    for _ in range(2):
        job.call("finish", {"status": "succeeded", "answer": "Late.", "cost_usd": 0.5})
    workflow = world.workflow(job.run_id)
    assert (workflow.status, workflow.cost_usd) == ("stopped", 0.5)
    assert world.services.store.counters.spent(limits.spend_counter(workflow.launch)) == 0.5
