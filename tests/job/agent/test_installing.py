"""The agent's installation beside the clone, in the real job script."""

import threading
from contextlib import nullcontext
from pathlib import Path

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.job.agent import installing
from bellpull.job.agent.installing import AgentInstall
from bellpull.job.descendants import own_children
from bellpull.job.redaction import Secrets
from bellpull.job.stop import Stop
from bellpull.sandbox.waiting import wait_for
from tests.world.jobs.rig import PASSWORD, Handler

HANGS = "echo from the install >&2; sleep 600 & touch ~/installing; wait"
UNTIL_GO = 'until [ -e "$HOME/go" ]; do sleep 0.01; done'
UNTIL_CLONING = 'until [ -e "$HOME/cloning" ]; do sleep 0.01; done'


class HeldClone(Handler):
    def serve_git(self, body):
        rig = self.server.rig
        (rig.folder / "cloning").touch()
        rig.may_clone.wait()
        super().serve_git(body)


@pytest.fixture
def rig(rig):
    rig.server.RequestHandlerClass, rig.may_clone = HeldClone, threading.Event()
    rig.brief["agent"]["installs_while_cloning"] = True
    yield rig
    rig.may_clone.set()


def start_both(rig, install):
    rig.brief["agent"]["install"] = install
    rig.start("echo ran", quick=True)
    wait_for("both steps", lambda: (rig.folder / "installing").exists() and (rig.folder / "cloning").exists())
    rig.started = [*own_children(rig.process.pid)]
    for process in rig.started:
        rig.started += own_children(process)
    assert len(rig.started) >= 3  # Git, its helper for HTTP, and the install.


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def assert_nothing_is_left(rig):
    wait_for("the end of every process", lambda: not any(map(is_running, rig.started)))
    assert (len(rig.bodies("cloned")), "Running the agent" in rig.log) == (1, False)


@pytest.mark.parametrize(
    ("agent", "is_early"),
    [
        ({"preset": "claude-code"}, True),
        ({"preset": "codex", "command": "codex exec"}, True),
        ({"preset": "claude-code", "install": "make agent"}, False),
        ({"preset": "mini-swe-agent"}, False),
        ({"command": "agent", "install": "make agent"}, False),
    ],
)
def test_only_a_pinned_download_runs_while_the_clones_tokens_live(agent, is_early):
    assert job_settings(Agent(**agent)).get("installs_while_cloning", False) is is_early


def test_a_teams_own_install_has_the_checkout_and_comes_after_the_token_is_gone(rig):
    del rig.brief["agent"]["installs_while_cloning"]
    rig.may_clone.set()
    rig.brief["agent"]["install"] = 'git -C ../checkout show :file.txt >"$HOME/seen"'
    assert rig.run('cat "$HOME/seen"') == 0
    steps = {step["name"]: step for step in rig.bodies("finish")[0]["steps"]}
    assert (rig.result["answer"], steps["clone"]["ended"] <= steps["download"]["began"]) == ("on trunk", True)


def test_the_install_runs_during_the_clone_without_its_token_and_the_agent_waits_for_it(rig):
    waits = f'{UNTIL_GO}; echo noise >&2; touch "$HOME/installed"'
    rig.brief["agent"]["install"] = f'{UNTIL_CLONING}; env >"$HOME/id"; mv "$HOME/id" "$HOME/seen"; {waits}'
    rig.start('ls "$HOME/installed" file.txt | wc -l')
    wait_for("the install", (rig.folder / "seen").exists)
    rig.may_clone.set()
    wait_for("the token's end", lambda: rig.bodies("cloned"))
    (rig.folder / "go").touch()
    assert (rig.wait(), rig.result["answer"].strip(), rig.result["log_tail"]) == (0, "2", "")
    assert PASSWORD not in (rig.folder / "seen").read_text()


def test_a_failed_install_ends_the_clone_and_is_the_cause(rig):
    start_both(rig, f"touch ~/installing; {UNTIL_GO}; echo 'Cannot install it: no room.' >&2; exit 1")
    (rig.folder / "go").touch()
    assert rig.wait() == 1
    assert (rig.failure_code, rig.result["detail"]) == ("cannot_install", "Cannot install it: no room.")
    assert rig.result["log_tail"] == "Cannot install it: no room.\n"
    assert_nothing_is_left(rig)


def test_a_failed_clone_ends_the_install_and_is_the_cause(rig):
    rig.brief["clone"]["password"] = "wrong-password"
    start_both(rig, HANGS)
    rig.may_clone.set()
    assert (rig.wait(), rig.failure_code) == (1, "clone_failed")
    assert "Authentication failed" in rig.result["log_tail"] and "install" not in rig.result["log_tail"]
    assert_nothing_is_left(rig)


def test_an_install_that_hangs_after_the_clone_has_its_log_shown(rig):
    start_both(rig, HANGS)
    rig.may_clone.set()
    wait_for("the last step beside it", lambda: list(rig.folder.glob("tmp/*/attachments")))
    rig.skip_time(601)
    assert (rig.wait(), rig.result["status"], rig.result["log_tail"]) == (
        1,
        "timed_out",
        "from the install\n",
    )
    assert_nothing_is_left(rig)


def test_a_cancel_ends_both(rig):
    start_both(rig, HANGS)
    rig.process.terminate()
    assert (rig.wait(), rig.failure_code) == (1, "cancelled")
    assert_nothing_is_left(rig)


def test_a_stopped_run_ends_both(rig):
    start_both(rig, HANGS)
    rig.statuses["checkpoints"] = [410]
    assert (rig.wait(), rig.bodies("finish")) == (0, [])
    assert_nothing_is_left(rig)


@pytest.mark.parametrize(("settings", "threads"), [({}, 0), ({"installs_while_cloning": True}, 1)])
def test_nothing_else_is_begun_before_the_clone_has_ended(tmp_path, monkeypatch, settings, threads):
    begun = []
    monkeypatch.setattr(installing, "meanwhile", lambda step, _: nullcontext(begun.append(step)))
    with AgentInstall(settings, tmp_path, Secrets([]), Stop(), None).around_clone({}, None):
        assert len(begun) == threads
