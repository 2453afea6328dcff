"""`install` and set-up in the real job script."""

import os
import shutil
import subprocess

import pytest

from bellpull.job.agent.toolchain import exported_in, framed
from bellpull.sandbox.waiting import wait_for

KEY = "the-models-own-key"
HANG = 'touch "$HOME/hanging"; sleep 600'


def given(rig, seconds=300, **scripts):
    rig.brief["environment"] = {"seconds": seconds, **scripts}


def test_install_runs_before_the_clone_and_exports_reach_each_later_step(rig):
    given(
        rig,
        install='test ! -e ../checkout; export ORDER=install TWO_LINES="a\nb"',
        setup="""mkdir -p .venv/bin; echo 'echo the tool' >.venv/bin/tool; chmod +x .venv/bin/tool
            echo 'export PATH="$PWD/.venv/bin:$PATH"' >.venv/bin/activate; source .venv/bin/activate
            trap true EXIT; cd /; echo noise; ORDER="$ORDER setup" """,
        setup_script='ORDER="$ORDER project $(tool)"; exit 0',
    )
    rig.run('echo "$ORDER $TWO_LINES"; tool; cat file.txt; test "${PATH%%:*}" = "$BELLPULL_AGENT_DIR/bin"')
    assert rig.result["answer"] == "install setup project the tool a\nb\nthe tool\non trunk"
    assert (rig.result["status"], rig.result.get("setup_failures", [])) == ("succeeded", [])


def test_set_up_cannot_redirect_the_agent_or_change_its_configured_variables(rig):
    rig.brief["agent"]["environment"] = {"LIMIT": "3"}
    given(rig, setup="export OPENAI_BASE_URL=elsewhere BELLPULL_MODEL=dear LIMIT=99 OTHER=kept")
    rig.run('echo "$OPENAI_BASE_URL $BELLPULL_MODEL $LIMIT $OTHER"')
    assert rig.result["answer"].split() == ["3", "kept"]


@pytest.mark.parametrize("step", ["install", "setup", "setup_script"])
def test_after_a_failure_the_agent_starts_and_is_told_with_no_secret(rig, step):
    rig.environment["MIRROR_TOKEN"] = KEY
    given(rig, **{step: f"echo No {KEY} here; false | true\necho Not reached"})
    rig.run("cat")
    (failure,) = rig.result["setup_failures"]
    assert failure["detail"].endswith(f"`{step}` exited with status 1.")
    assert failure["log_tail"] == "No [redacted] here"
    assert failure["detail"] in rig.result["answer"] and "\n> No [redacted] here\n" in rig.result["answer"]
    assert "here" not in rig.log


def test_an_error_names_the_scripts_own_line(rig):
    given(rig, setup="true\nno-such-tool")
    rig.run("true")
    assert "line 2: no-such-tool" in rig.result["setup_failures"][0]["log_tail"]


def test_exports_are_kept_in_an_image_with_no_bash(tmp_path):
    (tmp_path / "sh").symlink_to(shutil.which("dash") or shutil.which("sh"))
    command = ["sh", "-c", framed("echo noise; export PATH=/tools A='b c'; false; export LATER=1")]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True)
    assert (done.returncode, exported_in(done.stdout)) == (1, {b"PATH": b"/tools", b"A": b"b c"})


def run_with_a_hang_of(rig, seconds):
    rig.start("echo Started.", quick=True)
    wait_for("set-up to hang", (rig.folder / "hanging").exists)
    rig.skip_time(seconds)
    rig.wait()


def test_a_script_that_hangs_is_ended_and_the_agent_starts(rig):
    given(rig, seconds=300, setup=f"echo Waiting; {HANG}")
    run_with_a_hang_of(rig, 300)
    assert rig.result["answer"] == "Started.\n"
    assert rig.result["setup_failures"] == [
        {"detail": "The environment's `setup` was ended after 300 seconds.", "log_tail": "Waiting"}
    ]


def test_the_runs_own_limit_ends_the_run_and_hands_in_nothing_of_set_up(rig):
    rig.brief["time_limit_seconds"] = 300
    given(rig, seconds=900, setup=f"touch new; {HANG}")
    run_with_a_hang_of(rig, 300)
    assert (rig.result["status"], rig.result.get("setup_failures", [])) == ("timed_out", [])
    assert "changes" not in rig.actions


def test_an_install_commands_note_goes_with_its_failure(rig):
    script = "echo 'bellpull: The copy is old.'; echo noise; echo 'Cannot install x: offline.'"
    rig.brief["agent"]["install"] = f"({script}) >&2; exit 1"
    rig.run("true")
    assert rig.result["detail"] == "Cannot install x: offline. The copy is old."


def test_an_install_command_can_say_why_it_failed(rig):
    rig.brief["agent"]["install"] = "echo noise >&2; echo 'Cannot install x: wrong digest.' >&2; exit 1"
    rig.run("true")
    assert (rig.result["status"], rig.result["detail"]) == ("failed", "Cannot install x: wrong digest.")


def test_set_up_gets_no_key_of_the_model(rig):
    rig.environment["ANTHROPIC_API_KEY"] = KEY
    rig.environment["BELLPULL_MODEL_SECRETS"] = f'{{"OPENAI_API_KEY": "{KEY}"}}'
    given(rig, setup=f"export FOUND=$(env | grep -c {KEY})")
    rig.run("echo $FOUND")
    assert rig.result["answer"] == "0\n"


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate the agent.")
def test_install_is_roots_and_set_up_and_its_server_are_the_agents(rig):
    rig.brief["agent"]["isolate"] = True
    server = "setsid sh -c 'echo $$ >pid; exec sleep 600' & until [ -s pid ]; do sleep 0.01; done"
    given(rig, install="export INSTALLER=$(id -u)", setup=f"export SETTER=$(id -u); {server}")
    rig.run('kill -0 "$(cat pid)" && echo "$INSTALLER $SETTER $(id -u)"')
    installer, setter, agent = rig.result["answer"].split()
    assert installer == "0" != setter == agent
    assert "changes" not in rig.actions
