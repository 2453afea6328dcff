"""Limits under a real race."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from bellpull.sandbox.waiting import wait_for

pytestmark = pytest.mark.xdist_group("e2e")


@pytest.mark.slow
def test_twenty_racing_requests_against_a_limit_of_five_start_five_runs(sandbox, ask):
    places = sandbox.stack.store.places
    wait_for("earlier runs to end", lambda: not places.get("acme").running)
    sandbox.apply(
        yaml.safe_dump(
            yaml.safe_load(sandbox.configuration)
            | {"limits": {"concurrent_runs": 5, "runs_per_person_per_hour": 200}}
        )
    )
    shop = sandbox.gitlab_as("developer").projects.get("acme/web/shop", lazy=True)
    issues = [shop.issues.create({"title": "A question"}).iid for _ in range(20)]
    try:
        with ThreadPoolExecutor(20) as pool:
            requests = list(pool.map(lambda issue: ask("never-finish", issue=issue), issues))
        wait_for("15 to wait", lambda: len(places.get("acme").asked) == 15, seconds=120)
        assert len(places.get("acme").running) == 5
        wait_for("15 to be told", lambda: sum("no place" in "".join(r.replies()) for r in requests) == 15)
        for request in requests:
            request.thread.notes.create({"body": "@bellpull-developer stop"})
        for request in requests:
            request.wait_for_reply("`stopped`")
    finally:
        sandbox.apply(sandbox.configuration)
    wait_for("the limit to be given back", lambda: not places.get("acme").running, seconds=40)
