"""`bellpull try` and `bellpull dev --repo`, as processes."""

import json
import os
import shlex
import signal

import pytest
import requests

from bellpull.sandbox.waiting import wait_for
from tests.world import trying
from tests.world.own_repository import commit, fingerprint, git, new_repository

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("e2e")]


@pytest.fixture
def newcomer(tmp_path):
    return trying.Newcomer(tmp_path)


@pytest.mark.parametrize("check", [trying.check_a_change, trying.check_no_repository, trying.check_ctrl_c])
def test_what_an_installed_wheel_is_checked_for(newcomer, check):
    check(newcomer)


def test_ctrl_c_while_it_starts_leaves_nothing(newcomer, tmp_path):
    process = newcomer.start(new_repository(tmp_path / "own"), "try", "Look", "--agent-command", "cat")
    wait_for("the copy", lambda: any(newcomer.scratch.glob("*/gitlab")), interval=0.01)
    process.send_signal(signal.SIGINT)
    status, _, messages = newcomer.finish(process)
    assert (status, messages.splitlines()[-1][:12]) == (130, "Interrupted.")


def test_a_review_in_a_shallow_clones_worktree_uses_the_teams_file(newcomer, tmp_path):
    source = new_repository(tmp_path / "source", "stable", commits=5)
    git(tmp_path, "clone", "-q", "--depth=1", source.as_uri(), "clone")
    git(tmp_path / "clone", "remote", "set-url", "origin", "git@127.0.0.1:real/app.git")
    git(tmp_path / "clone", "worktree", "add", "-q", "--detach", tmp_path / "own")
    commit(tmp_path / "own", {"a.py": "one\ntwo\n"})
    finding = {"message": "Not two.", "location": {"path": "a.py", "range": {"start": {"line": 2}}}}
    command = f"""grep -o -e 'Mind the gap' -e 'History is cut,' | sort -u; echo "$GIVEN/$OTHER"
        echo {shlex.quote(json.dumps({"diagnostics": [finding]}))} >"$BELLPULL_OUTPUT_DIR/findings.json" """
    review = {"service_account": "real-bot", "agent": "own", "extra_instructions": "Mind the gap."}
    environment = {"image": "ruby:3.4", "install": f"touch {tmp_path}/ran", "network": {"allow": []}}
    settings = {
        "version": 1,
        "agent": "codex",
        "agents": {"own": {"command": command, "pass_variables": ["GIVEN"]}},
        "groups": {"other": {}, "real": {"environment": environment, "flows": {"code_review/v1": review}}},
    }
    (tmp_path / "bellpull.yaml").write_text(json.dumps(settings))

    status, output, messages = newcomer.tries(
        tmp_path / "own", "--review", "--config", "../bellpull.yaml", variables={"GIVEN": "a", "OTHER": "b"}
    )

    assert (status, (tmp_path / "ran").exists()) == (0, False), messages
    assert "It reviews that against stable." in messages and "reaches every host" in messages
    assert b"  History is cut,\n  Mind the gap\n  a/\n" in output
    assert b"a.py:2: " in output and b"2 | two\n    Not two." in output
    assert b"no thread" not in output


def test_a_failure_has_status_1_the_agents_errors_and_only_json_as_its_output(newcomer, tmp_path):
    agent = "echo more >>count; echo Out of tea. >&2; exit 3"
    own = new_repository(tmp_path / "own")
    status, output, messages = newcomer.tries(own, "Look", "--json", "--agent-command", agent)
    result = json.loads(output)
    assert (status, result["status"]) == (1, "failed") and "+more" in result["changes"]["patch"]
    assert "Out of tea." in messages.partition("End of the agent's standard error:")[2]


def test_devs_page_is_on_the_repository(newcomer, tmp_path):
    own, state_file = new_repository(tmp_path / "own"), tmp_path / "state.json"
    git(own, "switch", "-qc", "mine")
    commit(own, {"tea": "Oolong", ".gitlab-ci.yml": f"test:\n  script: touch {tmp_path}/ran\n"})
    before = fingerprint(own)
    options = ("--state-file", state_file, "--agent-command", "cat tea; echo Sencha >tea")
    process = newcomer.start(tmp_path, "dev", "--repo", "own", *options)
    try:
        wait_for("the state file", lambda: state_file.exists() or process.poll() is not None, seconds=120)
        api = json.loads(state_file.read_text())["page_url"] + "/api"
        with requests.Session() as session:
            session.trust_env = False
            session.headers["Origin"] = api.removesuffix("/api")  # As the page sends it.
            draft = {"person": "developer", "place": "merge_request", "text": "@bellpull-developer brew"}
            address = {"place": "merge_request"} | session.post(f"{api}/messages", json=draft).json()

            def view_with_the_answer():
                view = session.get(f"{api}/view", params=address).json()
                return view if view["changes"] and "Oolong" in str(view["messages"]) else None

            assert "+Sencha" in str(wait_for("the answer", view_with_the_answer, seconds=120)["changes"])
    finally:
        process.send_signal(signal.SIGINT)
    assert (newcomer.finish(process)[0], fingerprint(own), (tmp_path / "ran").exists()) == (0, before, False)


def test_the_agent_has_the_persons_python_and_is_told_where_it_is(newcomer, tmp_path):
    (python := tmp_path / "venv/bin/python").parent.mkdir(parents=True)
    python.touch(0o755)
    path = {"PATH": f"{python.parent}:{os.environ['PATH']}"}
    own = new_repository(tmp_path / "own")
    _, output, _ = newcomer.tries(
        own, "Look", "--agent-command", "cat; echo; command -v python", variables=path
    )
    assert (f"  {python}\n".encode() in output, b"on the person's own computer" in output) == (True, True)
