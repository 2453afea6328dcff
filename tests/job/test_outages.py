"""The real job script outlasts an outage of the run API. Its pauses only move its clock on."""

import pytest

from bellpull.sandbox.waiting import wait_for

WORK = 'touch new; echo "[]" >"$BELLPULL_OUTPUT_DIR/findings.json"; echo done'
CALLS = ["claim", "cloned", "objects", "changes", "review", "finish"]


def has_everything(rig):
    calls = [action for action in rig.actions if action != "checkpoints"]
    return (calls, rig.result["status"], rig.result["answer"], rig.result["detail"]) == (
        CALLS,
        "succeeded",
        "done\n",
        "",
    )


@pytest.mark.parametrize("action", CALLS)
def test_five_minutes_without_the_run_api_lose_nothing(rig, action):
    rig.outage = action, 300
    assert rig.run(WORK, quick=True) == 0
    assert has_everything(rig) and rig.bodies("changes")[0]["paths"] == ["new"]
    assert 300 <= rig.skipped_seconds <= 330


def test_a_job_goes_on_trying_while_its_run_is_open(rig):
    rig.brief["time_limit_seconds"], rig.outage = 3600, ("objects", 3600)
    assert rig.run(WORK, quick=True) == 0
    assert has_everything(rig)


def test_an_agent_that_ends_just_in_time_outlasts_an_outage(rig):
    rig.brief["time_limit_seconds"], rig.outage = 3600, ("objects", 600)
    rig.start(f'head -c 3480 /dev/zero >>"$HOME/skipped-seconds"; {WORK}', quick=True)
    assert rig.wait() == 0
    assert has_everything(rig) and rig.skipped_seconds > 3600 + 450


def test_a_job_leaves_when_its_run_must_have_closed(rig):
    rig.outage = "objects", 86_400
    assert rig.run(WORK, quick=True) == 1
    assert 600 + 900 - 120 < rig.skipped_seconds < 600 + 900 + 60


def test_a_cancelled_job_does_not_sit_out_an_outage(rig):
    rig.statuses |= {action: [503] for action in ("objects", "review", "finish")}
    rig.start(WORK)
    wait_for("a try at handing in", lambda: rig.bodies("objects"))
    rig.process.terminate()
    assert rig.wait() == 1
    assert len(rig.bodies("finish")) == 1


def test_an_attachment_is_waited_for(rig):
    rig.brief["attachments"] = [{"link": "/uploads/a.png", "name": "a.png", "left_out": None}]
    rig.outage = "attachment", 300
    rig.run("true", quick=True)
    assert rig.bodies("attachment") == [{"number": 1}]


def test_the_job_beats_before_its_agent_starts_and_while_it_hands_in(rig):
    def await_beats():
        before = len(rig.bodies("checkpoints"))
        wait_for("two heartbeats", lambda: len(rig.bodies("checkpoints")) > before + 1)

    record = rig.record

    def hold_up(action, body):
        if action in ("cloned", "changes", "finish"):
            await_beats()
            held.append(action)
        return record(action, body)

    held, rig.record = [], hold_up
    rig.brief["agent"]["install"] = 'touch "$HOME/waits"; until test -e "$HOME/go"; do sleep 0.01; done'
    rig.start(WORK, quick=True)
    wait_for("the install", (rig.folder / "waits").exists)
    await_beats()
    assert {body["text"] for body in rig.bodies("checkpoints")} == {""}
    (rig.folder / "go").touch()
    assert rig.wait() == 0
    assert held == ["cloned", "changes", "finish"]


def test_progress_that_an_outage_kept_back_comes_after_it(rig):
    rig.statuses["checkpoints"] = [503]
    rig.start("sleep 600", quick=True)
    wait_for("a second try", lambda: rig.actions.count("checkpoints") > 1)
    assert rig.bodies("checkpoints")[-1]["text"] == "The agent has started."
