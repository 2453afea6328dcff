"""What the job tells of the agent's work: its commands, and why it failed."""

import json
import shlex

import pytest

from bellpull.catalog.presets import PRESETS
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from bellpull.sandbox.waiting import wait_for

SECRET = "the-model's-secret"


def codex(kind, number, command, status=None):
    item = {"id": number, "type": "command_execution", "command": command, "exit_code": status}
    return json.dumps({"type": f"item.{kind}", "item": item}) + "\n"


def after(printed, error="", rules=None):
    output = Output(Secrets([SECRET]))
    output.start(rules)
    output.add_output(printed.encode())
    output.add_error(error.encode())
    output.has_failed = True
    return output


def record_of(*lines):
    return after("".join(lines), rules=PRESETS["codex"].output).findings.commands.record()


@pytest.mark.parametrize(("count", "left_out"), [(50, 0), (51, 1), (500, 450)])
def test_the_first_and_the_last_commands_are_kept(count, left_out):
    record = record_of(*(codex("completed", number, f"step {number}", 0) for number in range(count)))
    assert (len(record["first"]), record["left_out"], len(record["last"])) == (10, left_out, 40)
    assert record["last"][-1] == {"command": f"step {count - 1}", "exit_status": 0}


def test_a_command_is_redacted_before_it_is_cut_and_keeps_its_end():
    script = f"echo {'x' * 135}{SECRET}{'y' * 500}\npytest -q"
    (ran,) = record_of(codex("started", 1, shlex.join(["/bin/bash", "-lc", script])))["first"]
    assert ran["command"].startswith("echo x") and ran["command"].endswith("y ⏎ pytest -q")
    assert len(ran["command"]) <= 300 and "the-mod" not in ran["command"] and ran["exit_status"] is None


def test_a_run_that_times_out_has_its_record_and_so_has_a_heartbeat(rig):
    rig.brief["agent"]["output"] = PRESETS["codex"].output
    lines = codex("completed", 1, "make", 2) + codex("started", 2, "make test")
    rig.start(f"printf %s {shlex.quote(lines)}; sleep 600", quick=True)

    def records():
        return [body.get("commands") for body in rig.bodies("checkpoints")]

    wait_for("a heartbeat after the one with the record", lambda: "make test" in str(records()[:-1]))
    rig.skip_time(rig.brief["time_limit_seconds"])
    rig.wait()
    assert rig.result["status"] == "timed_out" and not rig.result["cause"]
    assert [tuple(ran.values()) for ran in rig.result["commands"]["first"]] == [
        ("make", 2),
        ("make test", None),
    ]
    assert records().count(rig.result["commands"]) == 1


@pytest.mark.parametrize(
    ("printed", "error", "cause"),
    [
        ("Credit balance is too low\n", "", "Credit balance is too low"),
        ("", f"\x1b[31mBad key {SECRET}\x1b[0m\n", "Bad key [redacted]"),
        ("Credit balance is too low\n", "warning: old\n", "Credit balance is too low ⏎ warning: old"),
        ("", "Error: no model\n    at onError (a.js:1)\n\nNode.js v22\n", "Error: no model"),
        ("step\n" * 1_000_000 + "fatal: out of room\n", "", "fatal: out of room"),
        ("", "", ""),
    ],
    ids=lambda text: text[:12],
)
def test_the_cause_comes_from_either_stream(printed, error, cause):
    assert after(printed, error).cause() == cause


def test_a_presets_json_is_no_cause():
    output = after(codex("completed", 1, "make error", 0) + "Not logged in\n", rules=PRESETS["codex"].output)
    assert output.cause() == "Not logged in"
