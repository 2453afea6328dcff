"""Limits under a real race."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from bellpull.sandbox.waiting import wait_for

pytestmark = pytest.mark.xdist_group("e2e")


@pytest.mark.slow
def test_twenty_racing_requests_against_a_limit_of_five_start_five_runs(sandbox, ask):
    counters = sandbox.stack.store.counters
    wait_for("earlier runs to end", lambda: not counters.held("running#acme"))
    sandbox.apply(
        yaml.safe_dump(
            yaml.safe_load(sandbox.configuration)
            | {"limits": {"concurrent_runs": 5, "runs_per_person_per_hour": 200}}
        )
    )
    try:
        with ThreadPoolExecutor(20) as pool:
            requests = list(pool.map(lambda _: ask("never-finish"), range(20)))
        notes = [request.wait_for_reply(" · ") for request in requests]
    finally:
        sandbox.apply(sandbox.configuration)
    started = [request for request in requests if request.pipelines()]
    assert (len(started), sum("limit_reached" in note for note in notes)) == (5, 15)
    for request in started:
        request.pipelines()[0].cancel()
    wait_for("the limit to be given back", lambda: not counters.held("running#acme"), seconds=40)
