"""Nothing that a job sends can grow a row without bound, lose a good answer or lock a group out."""

import json

import pytest

from bellpull.job_limits import MAX_ANSWER_BYTES
from bellpull.store.run_writer import MAX_TIMELINE
from bellpull.trigger import limits
from tests.world import aws
from tests.world.world import CONFIG, SHOP


def spent(world, job):
    return world.services.store.counters.spent(limits.spend_counter(world.workflow(job.run_id).launch))


@pytest.mark.parametrize(
    ("monthly", "reported", "counted"),
    [(500, 50, 50), (500, 50.01, 50), (500, 100_001, 50), (500, 10**400, 50), (20, 4.5, 4.5), (20, 30, 5)],
    ids=lambda value: str(value)[:8],
)
def test_one_run_counts_for_a_part_of_the_month_at_most(world, monthly, reported, counted):
    world.apply(CONFIG + f"limits: {{monthly_spend_usd: {monthly}}}")
    thread = world.ask()
    job = world.answer("Good.", cost_usd=reported)
    assert thread.posts()[1].startswith("Good.") and spent(world, job) == counted
    assert any("counted as" in event for _, event in world.workflow(job.run_id).timeline) == (
        counted != reported
    )
    assert "for a runner" in world.ask().posts()[0]


def test_a_cost_that_comes_after_a_stop_is_capped_too(world):
    thread = world.ask()
    job = world.job()
    job.start()
    thread.reply("@bellpull-developer stop")
    world.pump()
    job.call("finish", {"status": "failed", "cost_usd": 100_000})
    assert spent(world, job) == 50


@pytest.mark.parametrize("cost", [-1, float("nan"), "much", True, [1]])
def test_a_cost_that_makes_no_sense_loses_no_answer(world, cost):
    thread = world.ask()
    job = world.answer("Good.", cost_usd=cost)
    assert thread.posts()[1].startswith("Good.") and world.workflow(job.run_id).cost_usd is None


@pytest.mark.parametrize("extra", [0, 1, 900_000])
def test_what_is_too_long_is_cut_and_not_refused(world, extra):
    thread = world.ask()
    job = world.answer("é" * (MAX_ANSWER_BYTES // 2) + "x" * extra, detail="d" * extra, log_tail="l" * extra)
    assert thread.posts()[1].startswith("é" * 29_000) and ("was cut here" in thread.posts()[1]) == (extra > 0)
    assert len(world.services.store.final_checkpoints.get(job.run_id).text.encode()) <= MAX_ANSWER_BYTES
    assert len(world.workflow(job.run_id).outcome.detail) <= 500


def test_only_the_first_changes_are_kept_and_a_repeat_writes_nothing(world):
    world.ask()
    job = world.job()
    job.start()
    job.hand_in({"first": b"1"})
    before = json.dumps(aws.rows(), default=str)
    assert job.hand_in({"second": b"2" * 500_000})[0] == 200
    assert json.dumps(aws.rows(), default=str) == before
    job.finish()
    world.pump()
    tree = world.api("owner").http_get(
        f"{SHOP}/repository/tree", ref=world.workflow(job.run_id).naming.branch
    )
    assert {"first", "second"} & {entry["name"] for entry in tree} == {"first"}


def test_a_timeline_keeps_its_start_and_its_end(world):
    world.ask()
    run_id, runs = world.job().run_id, world.services.store.runs
    for number in range(3 * MAX_TIMELINE):
        runs.record(run_id, f"step {number} " + "x" * 5000)
    events = [event for _, event in world.workflow(run_id).timeline]
    assert len(events) <= MAX_TIMELINE and max(map(len, events)) == 400
    assert events[0] == "received" and events[-1].startswith(f"step {3 * MAX_TIMELINE - 1} ")
    assert events.count("some steps are left out") == 1


def test_a_row_that_is_full_already_can_be_stopped(world):
    thread = world.ask()
    (row,) = (row for row in aws.rows() if row["sk"]["S"] == "run")
    row["timeline"]["L"] += [{"S": "1.000 changes handed in"}] * 17_500
    world.pass_minutes(3)
    thread.reply("@bellpull-developer stop")
    world.pump()
    assert "stopped by developer" in thread.posts()[0]


@pytest.mark.parametrize("changes", [None, {"new": b"new"}], ids=["lost", "arrived after all"])
def test_changes_that_could_not_be_handed_in_cost_a_line_and_not_the_answer(world, changes):
    thread = world.ask()
    world.answer("Good.", changes=changes, detail="The agent's changes could not be handed in.")
    answer = thread.posts()[1]
    assert answer.startswith("Good.") and ("not committed" in answer) == (changes is None)
