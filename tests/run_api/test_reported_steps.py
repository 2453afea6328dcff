"""The job's steps in a run's timeline."""

import pytest

from bellpull.cli import run as run_command
from bellpull.job_limits import MAX_JOB_STEPS
from bellpull.step_notes import duration, whole_timeline
from bellpull.store.job_steps import JobStep
from bellpull.store.records import Outcome
from bellpull.trigger.stop import stopped_by
from tests.world.jobs.scripted import step

CLONE, DOWNLOAD = step("clone", 0.5, 3.7), step("download", 0.5, 14)


@pytest.fixture
def job(world):
    world.clock.now = float(int(world.clock.now))
    world.ask()
    job = world.job()
    job.claim()
    world.clock.now += 20
    return job


def timeline(job):
    """What came after the claim, with the seconds since then."""
    run = job.world.workflow(job.run_id)
    entries = [(round(at - run.job.claimed_at, 1), event) for at, event in whole_timeline(run)]
    return entries[entries.index((0, "claimed by its job")) + 1 :]


def test_each_step_stands_once_at_its_start_however_late_or_often_it_is_reported(world, job):
    job.call("cloned", job.clone_report() | {"steps": [CLONE, step("download", 0.5)]})
    assert timeline(job)[:2] == [(0.5, "cloning the repository took 3.2 s"), (0.5, "installing the agent")]
    world.clock.now += 200
    so_far = [CLONE, DOWNLOAD, step("agent", 21)]
    assert [job.report_steps(*steps) for steps in (so_far, so_far, [step("clone", 0.5)])] == [200] * 3
    whole = [CLONE, DOWNLOAD, step("agent", 21, 146), step("setup", 30, 90), step("hand_in", 146, 147)]
    job.finish(steps=whole)
    job.finish(steps=whole)
    assert timeline(job) == [
        (0.5, "cloning the repository took 3.2 s"),
        (0.5, "installing the agent took 14 s"),
        (20, "cloned"),
        (21, "running the agent took 2 min 5 s"),
        (30, "setting up the project took 1 min 0 s"),
        (146, "handing in the work took 1.0 s"),
        (220, "succeeded"),
    ]


def test_times_count_from_the_claim_that_was_answered(world, job):
    assert job.claim() == 200
    world.clock.now += 5
    job.report_steps(CLONE)
    assert timeline(job) == [(20.5, "cloning the repository took 3.2 s")]


def test_with_no_clone_token_times_count_from_the_first_claim(world, job):
    world.services.store.runs.record(job.run_id, None, claim_answered_at=None)
    job.report_steps(CLONE)
    assert timeline(job) == [(0.5, "cloning the repository took 3.2 s")]


def test_a_job_that_is_lost_leaves_its_last_step_unfinished(world, job):
    job.report_steps(CLONE, step("setup", 4))
    world.clock.now += 400
    world.services.store.runs.settle(job.run_id, Outcome.of_failed_job("Lost."))
    unfinished = "setting up the project had not finished when the run ended, 6 min 56 s later"
    assert timeline(job)[1:] == [(4, unfinished), (420, "flow_failed")]


@pytest.mark.parametrize("call", ["checkpoints", "finish"])
def test_steps_that_come_after_a_stop_are_kept(world, job, call):
    world.services.store.runs.settle(job.run_id, stopped_by("an admin"))
    job.call(call, {"sequence": 1, "text": "", "status": "failed", "steps": [CLONE]})
    assert timeline(job) == [(0.5, "cloning the repository took 3.2 s"), (20, "stopped")]


def test_a_checkpoint_that_the_result_overtakes_does_not_undo_its_steps(world, job, monkeypatch):
    before = world.workflow(job.run_id)
    job.finish(steps=[CLONE])
    with monkeypatch.context() as patch:
        patch.setattr("bellpull.run_api.access.find_run", lambda *_: before)
        job.report_steps(step("clone", 0.5))
    assert timeline(job)[0] == (0.5, "cloning the repository took 3.2 s")


@pytest.mark.parametrize(
    ("reported", "shown"),
    [
        (step("clone", 0, 20), (0, "cloning the repository took 20 s")),
        (step("clone", 5, 1e300), (5, "cloning the repository took 15 s")),
        (step("clone", 1e300, 1e301), (20, "cloning the repository took 0.0 s")),
        (step("clone", 5, 0), (5, "cloning the repository took 0.0 s")),
    ],
)
def test_no_step_is_in_the_future_or_ends_before_it_began(job, reported, shown):
    job.report_steps(reported)
    assert timeline(job) == [shown]


def test_only_known_steps_are_kept_and_only_so_many(job):
    job.report_steps(step("@all see this", 0, 1), *[CLONE] * (MAX_JOB_STEPS + 1))
    assert timeline(job) == [(0.5, "cloning the repository took 3.2 s")] * MAX_JOB_STEPS


@pytest.mark.parametrize(
    "steps", [None, "clone", [{}], [step("clone", -0.1)], [step("clone", "nan")], [step("clone", 0, "nan")]]
)
def test_bad_steps_do_not_lose_the_answer(job, steps):
    job.finish(steps=steps)
    assert timeline(job) == [(20, "succeeded")]


def test_a_step_that_a_later_release_stored_is_shown_by_its_name(world, job):
    steps = (JobStep(name="warm_up", began_at=world.clock.now),)
    world.services.store.runs.record(job.run_id, None, job_steps=steps)
    assert timeline(job) == [(20, "warm_up")]


def test_a_repeat_with_other_times_writes_nothing_to_the_run_and_wakes_nothing(world, job, monkeypatch):
    job.report_steps(CLONE)
    world.bus.pending.clear()
    monkeypatch.setattr("bellpull.store.run_writer.RunWriter.update", None)
    assert job.report_steps(step("clone", 1, 9)) == 200 and not world.bus.pending


def test_a_terminal_that_follows_the_run_gets_each_line_once(world, job, monkeypatch, capsys):
    acts = [
        lambda: job.call("cloned", job.clone_report()),
        lambda: job.report_steps(CLONE, step("agent", 5)),
        lambda: None,
        lambda: (job.finish(steps=[CLONE, step("agent", 5, 19)]), world.pump()),
    ]
    monkeypatch.setattr(run_command.time, "sleep", lambda _: acts.pop(0)())
    run_command.follow(world.stack, job.run_id, as_json=False)
    lines = [line.strip() for line in capsys.readouterr().err.splitlines()]
    assert lines[lines.index("cloned") :] == [
        "cloned",
        "cloning the repository took 3.2 s",
        "running the agent",
        "running the agent took 14 s",
        "succeeded",
        "ended",
    ]


@pytest.mark.parametrize(
    ("seconds", "words"), [(9.94, "9.9 s"), (9.96, "10 s"), (59.4, "59 s"), (59.6, "1 min 0 s")]
)
def test_a_duration_is_rounded_before_its_unit_is_chosen(seconds, words):
    assert duration(seconds) == words
