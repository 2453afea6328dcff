"""Whichever call of `run pipeline` breaks, there is one pipeline and one reply."""

import pytest

from tests.world.changes.skip_ci import MERGE_REQUEST_CI, Held
from tests.world.crashes.simulation import Simulation, Story
from tests.world.crashes.sweep import KILLS, Sweep, answer_lost, fails, repeated


class CommandSweep(Sweep):
    def begin(self, fixture, story):
        simulation = Simulation(fixture, story)
        self.held = Held(simulation.world, MERGE_REQUEST_CI, merge_pipelines_enabled=True)
        simulation.world.drain()
        self.thread = self.held.say()
        return simulation

    def violations(self):
        commits = self.held.shop.commits.list(ref_name=self.held.branch)
        found = {
            "replies": ["starts CI" in post for post in self.thread.posts()] == [True],
            "pipelines": len(self.held.started()) == 1,
            "empty commits": sum("Bellpull-Pipeline" in commit.message for commit in commits) == 1,
            "messages left": self.held.world.queues.messages == [],
        }
        return [what for what, is_right in found.items() if not is_right]


@pytest.mark.slow
@pytest.mark.parametrize(
    "faults", [KILLS, [fails], [answer_lost], [repeated]], ids=["killed", "fails", "answer_lost", "repeated"]
)
def test_whichever_call_breaks_the_command_acts_and_replies_once(request, faults):
    sweep = CommandSweep(request.getfixturevalue, Story("gitlab_note", "gitlab_ci", requests=0))
    assert any("git-receive-pack" in call.name for call in sweep.calls)
    assert sweep.unharmed == []
    assert "\n".join(sweep.findings(*faults)) == ""
