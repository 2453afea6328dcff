"""Set-up that waits for the agent's call, in the real job script. The agent is a shell script."""

import os
import re
import shutil
import signal
import tempfile
from pathlib import Path

import pytest

from bellpull.runners.job_script import tool_source
from bellpull.sandbox.waiting import wait_for

pytestmark = pytest.mark.slow

CALL = "bellpull-tool setup"
# As an agent would, it takes the way to set-up's variables from its prompt.
READ_PROMPT = "use=$(sed -n 's/.*begin each later command with `\\(.*\\);`.*/\\1/p')"
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate the agent.")


def until(name):
    return f'until [ -e "$SIGNS/{name}" ]; do sleep 0.01; done'


def sign(name):
    return f'echo $$ >"$SIGNS/{name}.new"; mv "$SIGNS/{name}.new" "$SIGNS/{name}"'


COUNT = 'echo try >>"$SIGNS/tries"'
HOLD = f"{COUNT}; {sign('began')}; {until('go')}"


@pytest.fixture
def signs():
    """A folder in which the test, set-up and an isolated agent leave signs for one another."""
    (folder := Path(tempfile.mkdtemp())).chmod(0o777)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(params=[False, pytest.param(True, marks=needs_root)], ids=["plain", "isolated"])
def any_rig(rig, request):
    rig.brief["agent"]["isolate"] = request.param
    return rig


@pytest.fixture
def rig(rig, signs):
    rig.brief["tool"] = {"name": "bellpull-tool", "source": tool_source()}
    rig.environment |= {"SIGNS": str(signs), "PATH": os.defpath}
    return rig


def given(rig, **scripts):
    rig.brief["environment"] = {"seconds": 300, "setup_on_demand": True, **scripts}


def answer(rig, command):
    rig.run(command)
    assert rig.result["status"] == "succeeded", rig.result
    return rig.result["answer"]


def tries(signs):
    return len((signs / "tries").read_text().split())


def has_ended(signs, name):
    status = Path(f"/proc/{int((signs / name).read_text())}/status")
    return not status.exists() or "State:\tZ" in status.read_text()


def test_an_agent_is_told_how_to_call_and_set_up_never_runs_unasked(rig, signs):
    given(rig, setup=COUNT)
    prompt = answer(rig, "cat")
    assert "set-up has not run" in prompt and f"run `{CALL}`" in prompt
    assert not (signs / "tries").exists() and "Setting up" not in rig.log


@pytest.mark.parametrize("settings", [{}, {"setup": "true", "setup_on_demand": False}])
def test_with_nothing_left_to_set_up_the_prompt_is_silent_and_a_call_is_harmless(rig, settings):
    given(rig, **settings)
    prompt, _, printed = answer(rig, f"cat; echo ===; {CALL}").partition("===")
    assert "set-up" not in prompt.lower() and "There is nothing to do" in printed


def test_a_running_agent_gets_the_exports_and_the_server(any_rig):
    any_rig.brief["agent"]["environment"] = {"LIMIT": "3"}
    given(
        any_rig,
        install="export FIRST=install",
        setup=f"""mkdir tools; echo 'echo the tool' >tools/tool; chmod +x tools/tool; echo noise >/dev/stderr
            export PATH="$PWD/tools:$PATH" TEXT="it's $FIRST; \\$(a)\nb" LIMIT=99 OPENAI_BASE_URL=elsewhere
            setsid sh -c '{sign("server")}; exec sleep 20' & {until("server")}""",
        setup_script='export LAST="$(tool) again"',
    )
    uses = 'tool; echo "$TEXT|$LAST|$LIMIT|$OPENAI_BASE_URL"; kill "$(cat "$SIGNS/server")"'
    printed = answer(any_rig, f'set -e; {READ_PROMPT}; {CALL} >/dev/null; eval "$use"; {uses}; {CALL}')
    assert printed.startswith("the tool\nit's install; $(a)\nb|the tool again|3|\nSet-up is done.")
    assert "changes" not in any_rig.actions and "setup_failures" not in any_rig.result


def test_calls_at_once_and_later_share_one_try(any_rig, signs):
    given(any_rig, setup=HOLD)
    printed = answer(any_rig, f"{CALL} & {CALL} & {until('began')}; {sign('go')}; wait; {CALL}")
    assert (printed, tries(signs)) == ("Set-up is done.\n" * 3, 1)


def test_a_failure_is_told_to_the_agent_and_the_thread_with_no_secret(any_rig):
    any_rig.environment["MIRROR_TOKEN"] = "the-mirrors-token"
    given(any_rig, setup='echo "No $MIRROR_TOKEN here"; exit 7')
    told = answer(any_rig, f'{CALL} >"$SIGNS/told" 2>&1; echo "status $?"; tr a-z A-Z <"$SIGNS/told"')
    assert told.startswith("status 1") and "STATUS 7." in told and "> NO [REDACTED] HERE" in told
    assert any_rig.result["setup_failures"] == [
        {"detail": "The environment's `setup` exited with status 7.", "log_tail": "No [redacted] here"}
    ]


def test_a_call_after_a_failure_tries_again_and_only_that_failure_is_forgotten(rig, signs):
    given(rig, install="false", setup=f'{COUNT}; echo more >>file.txt; test -e "$SIGNS/mended"')
    printed = answer(rig, f"{CALL}; echo $?; {sign('mended')}; {CALL} >/dev/null; echo $?")
    assert (printed.split(), tries(signs)) == (["1", "0"], 2)
    assert [each["detail"][:27] for each in rig.result["setup_failures"]] == ["The environment's `install`"]
    assert "changes" not in rig.actions


def test_set_up_outlives_a_killed_call_and_its_failure_waits_for_the_next(any_rig, signs):
    given(any_rig, setup=f"{HOLD}; exit 7")
    killed = f"setsid {CALL} & {until('began')}; kill -s KILL -- -$!; wait; {sign('go')}"
    any_rig.start(f"{killed}; {until('failed')}; {CALL} 2>&1 | head -n 1", quick=True)
    wait_for("the failure", lambda: any("setup_failures" in each for each in any_rig.bodies("checkpoints")))
    (signs / "failed").touch()
    any_rig.wait()
    assert "exited with status 7" in any_rig.result["answer"] and tries(signs) == 1


def test_a_call_returns_before_a_shell_tool_times_out_and_the_scripts_limit_holds(rig, signs):
    given(rig, setup=f"echo Waiting; {HOLD}")
    # A second call that had begun before the clock's second jump would return at once too.
    rig.start(f"{CALL} 2>&1; echo $?; {sign('returned')}; {until('ended')}; {CALL} 2>&1; echo $?", quick=True)
    wait_for("set-up to begin", (signs / "began").exists)
    rig.skip_time(101)
    wait_for("the call to return", (signs / "returned").exists)
    assert not has_ended(signs, "began")
    rig.skip_time(200)
    wait_for("set-up to be ended", lambda: has_ended(signs, "began"))
    (signs / "ended").touch()
    rig.wait()
    assert re.match(r"bellpull-tool: Set-up is still running.*\n75\n", rig.result["answer"])
    assert rig.result["setup_failures"] == [
        {"detail": "The environment's `setup` was ended after 300 seconds.", "log_tail": "Waiting"}
    ]


def test_set_up_ends_with_the_agent_and_what_it_left_is_no_change(any_rig, signs):
    any_rig.brief["agent"]["output"] = {"command": [{"take": "command", "id": "id"}]}
    given(any_rig, setup=f"touch half-made; {HOLD}")
    assert answer(any_rig, f"{CALL} & {until('began')}; echo Done.") == "Done.\n"
    assert has_ended(signs, "began") and "changes" not in any_rig.actions
    assert any_rig.result["setup_failures"][0]["detail"] == "Set-up was still running when the agent ended."


@pytest.mark.parametrize("way", ["stop", "cancel", "time limit"])
def test_the_end_of_the_run_ends_set_up(any_rig, signs, way):
    any_rig.brief["time_limit_seconds"] = 60
    given(any_rig, setup=HOLD)
    any_rig.start(CALL, quick=True)
    wait_for("set-up to begin", (signs / "began").exists)
    if way == "stop":
        any_rig.statuses["checkpoints"] = [410]
    elif way == "cancel":
        any_rig.process.send_signal(signal.SIGTERM)
    else:
        any_rig.skip_time(60)
    any_rig.wait()
    statuses = [each["status"] for each in any_rig.bodies("finish")]
    assert statuses == {"stop": [], "cancel": ["failed"], "time limit": ["timed_out"]}[way]
    assert has_ended(signs, "began")


@needs_root
def test_set_up_has_what_it_has_before_the_agent_but_not_the_relayed_address(rig, signs):
    rig.brief["agent"]["isolate"] = True
    rig.environment |= {"OPENAI_API_KEY": "the-models-key", "OPENAI_BASE_URL": "http://127.0.0.1:1/behind"}
    rights = "grep -E '^(Uid|Gid|Groups|CapPrm|CapEff|NoNewPrivs):' /proc/self/status"
    script = f'{rights} >"$SIGNS/rights"; env >"$SIGNS/variables"; command -v glab >"$SIGNS/glab" || true'
    given(rig, setup=script)
    agents = answer(rig, f"{CALL} >/dev/null; {rights}")
    variables = (signs / "variables").read_text()
    assert agents == (signs / "rights").read_text() and "Uid:\t0" not in agents
    assert "SIGNS=" in variables and not re.search("OPENAI|BELLPULL_READ|AI_FLOW|CI_JOB_TOKEN", variables)
    assert "/tool/" not in (signs / "glab").read_text()


@needs_root
def test_the_job_keeps_its_own_user_while_it_reads_the_checkout(rig, signs):
    rig.brief["agent"]["isolate"] = True
    rig.environment["PATH"] = f"{signs}:{os.defpath}"
    given(rig, setup="true")
    noting = f"id -u >>{signs}/readers; grep ^Uid /proc/$PPID/status >>{signs}/jobs"
    git = f'cat >"$SIGNS/git" <<END\n#!/bin/sh\n{noting}\nPATH={os.defpath} git "\\$@"\nEND\n'
    own = answer(rig, f'{git}chmod +x "$SIGNS/git"; {CALL} >/dev/null; rm "$SIGNS/git"; id -u')
    assert set((signs / "readers").read_text().split()) == {own.strip()}
    assert set((signs / "jobs").read_text().splitlines()) == {"Uid:\t0\t0\t0\t0"}


def test_a_formatter_that_names_no_file_while_set_up_runs_is_not_lost_silently(rig, signs):
    rig.brief["agent"]["output"] = {"command": [{"take": "command", "id": "id"}]}
    given(rig, setup=f"touch made; {HOLD}")
    left = f"{CALL} & {until('began')}; kill $!; wait"
    answer(
        rig,
        f"{left}; git ls-files -z | xargs -0 sed -i 's/^/ /'; {sign('go')}; {CALL} >/dev/null; echo Done.",
    )
    (changes,) = rig.bodies("changes")
    assert changes["left_out"] == [{"name": "file.txt", "why": "setup"}]
