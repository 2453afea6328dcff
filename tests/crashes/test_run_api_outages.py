"""The run API is away, and the job's own patience is enough: no admin helps."""

import pytest

from tests.world.crashes.invariants import violations
from tests.world.crashes.outages import RUN_API
from tests.world.crashes.simulation import Simulation, Story
from tests.world.crashes.sweep import Sweep

pytestmark = pytest.mark.slow

STORIES = {
    # Its agent works long enough for the gateway to look for its heartbeat in the outage.
    "answer": Story("gitlab_note", "gitlab_ci", beats=True, changes=False, job_waits=150),
    "change": Story("gitlab_note", "codebuild", beats=True),
    "review": Story("gitlab_note", "gitlab_ci", beats=True, reviews=True),
}


@pytest.mark.parametrize("story", STORIES)
def test_five_minutes_without_the_run_api_lose_nothing(request, story):
    sweep = Sweep(request.getfixturevalue, STORIES[story])
    found = [violations(simulation) for simulation in sweep.outages(RUN_API, 300)]
    assert len(found) > 5 and not any(found), found


@pytest.mark.parametrize(("works", "away"), [(1790, 300), (60, 1200)], ids=["at the time limit", "for long"])
def test_an_outage_that_begins_as_the_agent_ends_loses_nothing(request, works, away):
    story = Story("gitlab_note", "gitlab_ci", beats=True, job_waits=works)
    simulation = Simulation(request.getfixturevalue, story)
    simulation.ask()
    while not any(
        task.kind == "job" and task.payload.actions[0] == "changes" for task in simulation.state.tasks
    ):
        assert simulation.step()
    simulation.send_away(RUN_API, away)
    simulation.settle()
    assert violations(simulation) == []
