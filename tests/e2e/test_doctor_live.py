"""The real command, webhooks over HTTP, and the real job script on the stand-in's runner."""

import json

import pytest

pytestmark = pytest.mark.slow


def test_the_whole_way_with_the_agent_run_only_when_asked_for(bellpull, records, sandbox):
    def agent_runs():
        return sum("that you are ready" in path.read_text() for path in records.glob("*.goal"))

    plain = bellpull("doctor", "--live")
    assert plain.returncode == 0, plain.stdout + plain.stderr
    assert "The whole way works." in plain.stdout and agent_runs() == 0

    with_model = bellpull("doctor", "--live", "--with-model", "--json")
    statuses = {row["check"]: row["status"] for row in json.loads(with_model.stdout)}
    assert (statuses["model"], statuses["ending"], agent_runs()) == ("ok", "ok", 1)
    workspace = sandbox.gitlab_as("owner").projects.get("acme/bellpull-workspace")
    assert workspace.issues.list(state="opened", search="Live check") == []
