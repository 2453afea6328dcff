import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from bellpull.sandbox.waiting import wait_for

pytestmark = pytest.mark.xdist_group("e2e")


def processes():
    """Each living process's parent."""
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,stat="], capture_output=True, text=True, check=True)
    rows = map(str.split, table.stdout.splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


def descendants(pid, parents):
    children = {child for child, parent in parents.items() if parent == pid}
    return children.union(*(descendants(child, parents) for child in children))


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
@pytest.mark.slow
def test_dev_writes_its_state_file_and_leaves_no_process_behind(tmp_path, stop):
    state_file, scratch = tmp_path / "state.json", tmp_path / "scratch"
    scratch.mkdir()
    command = [Path(sys.executable).with_name("bellpull"), "dev", "--state-file", state_file]
    # The sandbox must not look at the user's AWS settings, so a broken one does no harm.
    environment = os.environ | {"TMPDIR": str(scratch), "AWS_PROFILE": "no-such-profile"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as dev:
        try:
            wait_for("the state file", lambda: state_file.exists() or dev.poll() is not None)
            state = json.loads(state_file.read_text())
            with requests.Session() as session:
                session.trust_env = False
                headers = {"X-Gitlab-Token": state["gitlab_webhook_token"]}
                assert session.post(f"{state['gateway_url']}/webhooks/gitlab", json={}, headers=headers).ok
            started = descendants(dev.pid, processes())
            dev.send_signal(stop)
            output, _ = dev.communicate(timeout=120)
        finally:
            dev.kill()

    assert {"aws_endpoint", "stack_name", "gitlab_url"} <= state.keys()
    assert f"AWS_ENDPOINT_URL={state['aws_endpoint']}" in output
    assert len(started) >= 2  # The emulator, and the edge's worker.
    assert wait_for("its processes to end", lambda: started.isdisjoint(processes()))
    if stop != signal.SIGKILL:
        assert (dev.returncode, state_file.exists(), list(scratch.iterdir())) == (0, False, [])


@pytest.mark.slow
def test_the_demo_shows_a_change_a_review_and_a_whole_task():
    command = [Path(sys.executable).with_name("bellpull"), "demo", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=230, check=True)
    result = json.loads(done.stdout)
    assert "no language model" in result["thread"][-1]["body"]
    assert result["merge_request"] == "acme/web/shop!2" and "@@" in done.stderr
    assert "Draft: Fix lint problems in 2 files" in done.stderr and "mended all of it" in done.stderr
    (finding,) = result["review"]["findings"]
    assert (finding["path"], finding["lines"]) == ("shop/discounts.py", "line 3")
    assert "F401" in finding["body"] and "```suggestion:-0+0\n```" in finding["body"]
    assert "-import math" in done.stderr

    diffs, threads = result["task"]["diffs"], result["task"]["threads"]
    files = ["CHANGELOG.md", "docs/hours.md", "docs/prices.md", "shop/money.py", "tests/test_money.py"]
    assert (result["task"]["merge_request"], sorted(diffs)) == ("acme/web/shop!3", files)
    # Only the reply on the issue names the sign, and only the failed run wrote the first sentence.
    assert "€12.00" in diffs["tests/test_money.py"]
    assert "kept in cents.\n+`money(1200)`" in diffs["docs/prices.md"]
    marks = [[body[0] for body in notes if "bellpull:progress" in body] for notes in threads.values()]
    assert marks == [["❓", "✅"], ["✅"], ["❌", "✅"], ["✅"]]
    assert "Waiting for its turn" in done.stderr and "All 4 threads are resolved" in done.stderr
