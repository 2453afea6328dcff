import os
from contextlib import ExitStack

import pytest

from tests.world.agents.mcp_tracker import TOKEN, settings_for
from tests.world.jobs.mcp_relay import JobWithServers, ScriptedMcpServer


@pytest.fixture
def job(monkeypatch, tmp_path):
    monkeypatch.setattr("os.environ", {"PATH": os.environ["PATH"], "TRACKER_TOKEN": TOKEN})
    with ExitStack() as stack:
        yield JobWithServers(stack, tmp_path)


@pytest.fixture
def server():
    with ScriptedMcpServer() as server:
        yield server


@pytest.fixture
def limited(job, server):
    """A job whose server has answered its greeting, and is limited to the tool `search`."""
    job.start(tracker=settings_for(server.url, tools=["search"]))
    server.seen.clear()
    return job
