"""The real job and its relay, between an agent that never stops and a gateway that needs no key."""

import json
import shlex
import sys

import pytest
import yaml

from tests.world.jobs.real import run_real_job
from tests.world.jobs.relay import serving
from tests.world.world import CONFIG

AGENT = """
import json, os, urllib.request
request = json.dumps({"model": os.environ["BELLPULL_MODEL"], "max_tokens": 100}).encode()
for _ in range(12):
    urllib.request.urlopen(os.environ["ANTHROPIC_BASE_URL"] + "/v1/messages", request).read()
print("Done.")
"""
CALL_USD = 0.0045


def work(world, folder, model, exits):
    """Returns the run, what its thread was told, and the number of calls that reached the model."""
    with serving() as gateway:
        usage = {"input_tokens": 1000, "output_tokens": 100}
        gateway.pieces = [json.dumps({"model": model, "usage": usage}).encode()]
        agent = {"command": "own", "model": model, "model_headers": {"X-Team": "web"}}
        agent["environment"] = {"ANTHROPIC_BASE_URL": f"http://{gateway.address}"}
        settings = {"agent": "own", "agents": {"own": agent}, "limits": {"spend_per_run_usd": 0.01}}
        settings["models"] = {"team-sonnet": {"same_as": "claude-sonnet-4-5"}}
        world.apply(yaml.safe_dump(yaml.safe_load(CONFIG) | settings))
        thread = world.ask()
        run_real_job(world, shlex.join([sys.executable, "-c", AGENT]), folder, exits)
    (run,) = world.services.store.runs.since(0)
    return run, "\n".join(thread.posts()), len(gateway.seen)


@pytest.mark.parametrize("model", ["team-sonnet", "anthropic/claude-sonnet-4-5"])
def test_a_run_stops_at_its_limit(world, tmp_path, model):
    run, told, calls = work(world, tmp_path, model, exits=1)
    assert (run.outcome.reason, calls, run.cost_usd) == ("limit_reached", 3, pytest.approx(3 * CALL_USD))
    assert "one run may spend $0.01" in told


def test_a_limit_that_cannot_apply_is_told(world, tmp_path):
    run, told, calls = work(world, tmp_path, "unknown-alias", exits=0)
    assert (run.status, calls) == ("finished", 12)
    assert "13,200 tokens of a model with no known price. No spending limit could stop" in told


def test_a_job_learns_the_variables_of_other_agents_headers(world):
    settings = yaml.safe_load(CONFIG)
    other = {"other": {"preset": "codex", "model_headers": {"X-Key": "Bearer ${PASS}"}}}
    world.apply(yaml.safe_dump(settings | {"agents": settings.get("agents", {}) | other}))
    world.ask()
    agent = world.services.store.briefs.get(world.job().run_id).agent
    assert (agent["model_headers"], agent["header_variables"]) == ({}, ["PASS"])
