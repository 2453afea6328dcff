"""A year of a weekly schedule, with both changes of daylight saving, an outage and crashes."""

from contextlib import suppress
from datetime import datetime
from itertools import pairwise

import pytest

from tests.world.crashes.simulation import Killed
from tests.world.schedules import BERLIN, SHOP_PATH, VAULT_PATH

PATHS = SHOP_PATH, VAULT_PATH
AWAY = range(20, 23)
CRASHES = {
    1: ("POST", "/issues"),
    12: ("POST", "/merge_requests"),
    30: ("POST", "/pipeline"),
    40: ("SendMessageBatch", ""),
}


def kill_once_after(world, verb, ending):
    """Kill the function that next makes such a call, once the call has taken effect."""
    killed = []

    def around(name, perform):
        result = perform()
        if verb.lower() in name.lower().replace("_", "") and name.endswith(ending) and not killed:
            killed.append(name)
            raise Killed
        return result

    world.around_http = world.around_aws = around
    return killed


def work_through(team, answer, changes):
    world, jobs = team.world, []
    world.invoke("FlowTriggersFunction", {"kind": "poll"})
    for _ in range(8):
        with suppress(Killed):
            world.drain()
            jobs += world.new_jobs()
            while jobs:
                jobs.pop().run(answer, changes=changes)
                world.drain()
            if all(run.closed_at for run in world.services.store.runs.since(world.clock() - 86_400)):
                return
            world.pass_minutes(2)
    pytest.fail("A run has not ended.")


@pytest.mark.slow
def test_each_project_and_turn_has_one_run_and_one_merge_request_is_open_at_most(team, world):
    team.apply("acme/*")
    turns, reports = [], 0
    for week in range(52):
        team.go_to_monday()
        if week in AWAY:
            continue
        turns.append(world.clock())
        killed = kill_once_after(world, *CRASHES[week]) if week in CRASHES else ["nothing"]
        has_news = week in (1, 2, 12, 31, 45)
        reports += has_news
        work_through(team, "Updated." if has_news else "NOTHING NEW", {f"{week}": b"1"} if has_news else None)
        assert killed
        assert [len(team.open_requests(path)) <= 1 for path in PATHS] == [True, True]
        if week == 5:
            team.merge(team.open_requests()[0])

    runs = team.runs()
    assert sorted((run.request["due"], run.request["project_path"]) for run in runs) == sorted(
        (due, path) for due in turns for path in PATHS
    )
    assert {(run.status, run.delivered) for run in runs} == {("finished", True)}
    assert len(world.agent_runs) == len(runs)
    assert {3600, -3600} <= {(b - a + 7200) % 86_400 - 7200 for a, b in pairwise(turns)}
    assert {f"{datetime.fromtimestamp(due, BERLIN):%a %H:%M}" for due in turns} == {"Mon 06:00"}
    for path in PATHS:
        assert [issue.state for issue in team.issues(path)] == ["opened"]
        assert (len(team.said(path)), len(team.open_requests(path))) == (reports, 1)

    team.set_role("developer", None)
    assert team.next_turn() == team.next_turn() == []
    assert sum("has ended" in text for path in PATHS for text in team.said(path)) == 1
