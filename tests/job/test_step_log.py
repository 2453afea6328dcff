"""The steps that the job reports."""

import pytest

from bellpull.job.step_log import StepLog
from bellpull.job_limits import MAX_JOB_STEPS
from bellpull.step_notes import whole_timeline
from tests.world.jobs.real import real_job
from tests.world.world import CONFIG


def test_steps_ride_on_the_calls_that_a_quick_job_makes_anyway(rig):
    rig.brief["agent"]["install"] = "true"
    rig.brief["environment"] = {"install": "true", "setup": "sleep 0.2", "seconds": 60}
    assert rig.run("echo done") == 0
    assert [name for name, _ in rig.calls] == ["claim", "cloned", "checkpoints", "finish"]
    assert [step["name"] for step in rig.bodies("checkpoints")[0]["steps"] if step["ended"] is None] == [
        "agent"
    ]
    steps = {step["name"]: step for step in rig.bodies("finish")[0]["steps"]}
    assert steps.keys() == {"install", "clone", "download", "setup", "agent", "hand_in"}
    assert steps["clone"] in rig.bodies("cloned")[0]["steps"]
    assert 0 <= steps["install"]["began"] <= steps["setup"]["began"] <= steps["setup"]["ended"] - 0.199
    assert steps["setup"]["ended"] <= steps["agent"]["began"] <= steps["hand_in"]["ended"] < 600


def test_a_step_that_fails_has_an_end_too(rig):
    rig.brief["agent"]["install"] = "exit 1"
    assert rig.run("true") == 1
    steps = rig.bodies("finish")[0]["steps"]
    assert {step["name"] for step in steps if step["ended"] is not None} == {"clone", "download"}


def test_no_more_are_sent_than_the_gateway_keeps():
    log = StepLog(0)
    for _ in range(MAX_JOB_STEPS + 1):
        with log.doing("setup"):
            pass
    assert len(log.record()) == MAX_JOB_STEPS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("on_demand", "sentence"),
    [
        (False, "The job is setting up the project."),
        (True, "The agent has asked for set-up, which is running."),
    ],
)
def test_the_thread_hears_of_a_long_set_up_from_the_real_job(world, tmp_path, on_demand, sentence):
    go = tmp_path / "go"
    script = f"until [ -e {go} ]; do sleep 0.05; done"
    setup = f"    environment: {{setup: '{script}', setup_on_demand: {on_demand}}}\n"
    world.apply(CONFIG.replace('"true"', '"bellpull-tool setup", isolate: false') + setup)
    thread = world.ask()
    job = world.job()

    def is_told():
        world.clock.now += 0.1
        world.pump()
        assert process.poll() is None and (on_demand or "agent is working" not in thread.posts()[0])
        return sentence in thread.posts()[0]

    with real_job(world, job, None, tmp_path, quick=True) as (server, process):
        server.serve_until(is_told)
        go.touch()
        server.serve_until(lambda: process.poll() is not None)
    events = [event.partition(" took ") for _, event in whole_timeline(world.workflow(job.run_id))]
    middle = ["setting up the project", "running the agent"][:: -1 if on_demand else 1]
    assert [words for words, took, _ in events if took] == [
        "cloning the repository",
        *middle,
        "handing in the work",
    ]
