"""Whichever call breaks, a burst of pushes makes one run, and one post that tells of its failure."""

import pytest

from tests.world.crashes.simulation import Simulation, Story, open_rows
from tests.world.crashes.sweep import KILLS, Sweep, answer_lost, fails, repeated
from tests.world.gitlab.automatic import opted_in, posts, push, runs


class PushSweep(Sweep):
    def begin(self, fixture, story):
        simulation = Simulation(fixture, story)
        world = self.world = simulation.world
        world.apply(opted_in())
        push(world)
        push(world)
        return simulation

    def violations(self):
        world = self.world
        found = {
            "runs": len(runs(world)) == len(world.agent_runs) == 1,
            "posts": ["flow_failed" in post for post in posts(world)] == [True],
            "left open": not (open_rows() or world.queues.messages),
        }
        return [what for what, is_right in found.items() if not is_right]


@pytest.mark.slow
@pytest.mark.parametrize(
    "faults", [KILLS, [fails], [answer_lost], [repeated]], ids=["killed", "fails", "answer_lost", "repeated"]
)
def test_whichever_call_breaks_a_burst_has_one_run_and_one_ending(request, faults):
    sweep = PushSweep(request.getfixturevalue, Story("gitlab_note", "gitlab_ci", requests=0, result="failed"))
    assert sweep.unharmed == []
    assert "\n".join(sweep.findings(*faults)) == ""
