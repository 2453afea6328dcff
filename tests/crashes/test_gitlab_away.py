"""GitLab is away for two hours, from each step of a story in turn."""

import pytest

from tests.world.crashes.invariants import runs, violations
from tests.world.crashes.simulation import Story
from tests.world.crashes.sweep import Sweep

slow, full = pytest.mark.slow, pytest.mark.full
STORIES = [
    pytest.param(Story("gitlab_note", "gitlab_ci", changes=False), id="answer", marks=slow),
    pytest.param(Story("gitlab_note", "gitlab_ci"), id="change", marks=slow),
    pytest.param(Story("gitlab_note", "gitlab_ci", reviews=True), id="review", marks=slow),
    pytest.param(Story("gitlab_note", "gitlab_ci", loses_webhook=True), id="lost_webhook", marks=full),
    pytest.param(Story("slack", "codebuild"), id="slack", marks=full),
    pytest.param(Story("webhook", "gitlab_ci"), id="webhook", marks=full),
]


@pytest.mark.parametrize("story", STORIES)
def test_after_two_hours_without_gitlab_everything_arrives_once_and_soon(request, story):
    """Only a job that is claiming or cloning as GitLab goes away fails, since it needs GitLab itself."""
    sweep = Sweep(request.getfixturevalue, story)
    assert len(sweep.steps) > 10
    for step, simulation in enumerate(sweep.outages("gitlab", 2 * 3600)):
        assert violations(simulation, may_not_start=True) == [], f"Away from step {step}"
        (run,), back_at = runs().values(), simulation.state.back_at["gitlab"]
        assert run["closed_at"] < back_at + 15 * 60
        assert "busy" not in "".join(simulation.person.endings())
        assert simulation.world.agent_runs or run["job"]["claimed_at"] < back_at
