"""Deliveries and events that come twice, late or never, with follow-ups, and stop racing finish."""

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.world import aws
from tests.world.crashes.invariants import runs, violations
from tests.world.crashes.simulation import Simulation, Story

pytestmark = pytest.mark.slow

STORIES = [Story("gitlab_note", "gitlab_ci"), Story("slack", "codebuild"), Story("webhook", "gitlab_ci")]
SEEDED = settings(
    derandomize=True,
    phases=[Phase.generate],  # Shrinking a failure would outlast the test's time.
    database=None,
    deadline=None,
    max_examples=12,
    stateful_step_count=25,
    suppress_health_check=list(HealthCheck),
)
choices = st.integers(0, 5)


def is_job(item):
    return getattr(item, "kind", None) == "job"


def may_be_lost(item):
    """SQS keeps what it has taken and a client asks again, but no wake-up has to arrive."""
    return item.queue == "RetryQueue" if isinstance(item, aws.Message) else item.kind not in ("job", "client")


def deliver_all(simulation):
    while ready := [item for item in simulation.ready() if not is_job(item)]:
        simulation.perform(ready[0])


def interrupt(simulation, item, place, action):
    """Perform the item, with the action just before one of its calls. False if it made too few."""
    seen = []

    def around(name, perform):
        seen.append(name)
        if len(seen) == place + 1:
            simulation.meanwhile(action)
        return perform()

    simulation.around = around
    simulation.perform(item)
    simulation.around = simulation.unharmed
    return len(seen) > place


class Disorder(RuleBasedStateMachine):
    def __init__(self, simulation):
        super().__init__()
        self.simulation, self.has_stopped, self.outcomes = simulation, False, {}

    def _with(self, action, choice, fits=lambda item: True):
        if ready := [item for item in self.simulation.ready() if fits(item)]:
            action(ready[choice % len(ready)])

    @initialize(steps=st.integers(0, 10))
    def begin(self, steps):
        self.simulation.ask()
        self.go_on(steps)

    @precondition(lambda self: self.simulation.state.asked < 3)
    @rule()
    def follow_up(self):
        self.simulation.ask()

    @rule()
    def stop(self):
        self.has_stopped = True
        self.simulation.stop()

    @rule(steps=st.integers(1, 4))
    def go_on(self, steps):
        for _ in range(steps):
            self._with(self.simulation.perform, 0)

    @rule(choice=choices)
    def reorder(self, choice):
        self._with(self.simulation.perform, -1 - choice)

    @rule(choice=choices)
    def duplicate(self, choice):
        self._with(self.simulation.duplicate, choice, lambda item: not is_job(item))

    @rule(choice=choices)
    def drop(self, choice):
        self._with(self.simulation.drop, choice, may_be_lost)

    @rule(seconds=st.sampled_from([1, 10, 30]))
    def time_passes(self, seconds):
        """Never for so long in all that a run would be late."""
        self.simulation.world.clock.now += seconds
        self.simulation.reconcile()

    @rule(choice=choices, place=st.integers(0, 15), with_stop=st.booleans())
    def overtake(self, choice, place, with_stop):
        def others():
            if with_stop:
                self.stop()
            self.go_on(6)

        self._with(lambda item: interrupt(self.simulation, item, place, others), choice)

    @invariant()
    def an_outcome_stands_and_no_agent_runs_twice(self):
        for run_id, run in runs().items():
            if run.get("outcome") or run_id in self.outcomes:
                assert self.outcomes.setdefault(run_id, run.get("outcome")) == run.get("outcome")
        started = [job.run_id for job in self.simulation.world.agent_runs]
        assert len(started) == len(set(started))

    def teardown(self):
        self.simulation.settle()
        assert violations(self.simulation, may_be_stopped=self.has_stopped) == []


@pytest.mark.parametrize("story", STORIES, ids=lambda story: story.surface)
def test_in_any_order_each_accepted_request_has_one_ending(request, story):
    simulation = Simulation(request.getfixturevalue, story)
    go_back = simulation.save()

    def machine():
        go_back()
        return Disorder(simulation)

    run_state_machine_as_test(machine, settings=SEEDED)


@pytest.mark.parametrize("story", STORIES, ids=lambda story: story.surface)
@pytest.mark.parametrize("inner", ["stop", "finish"])
def test_stop_and_finish_inside_each_others_calls_leave_one_ending(request, story, inner):
    simulation = Simulation(request.getfixturevalue, story)
    simulation.ask()
    while not any(is_job(item) and item.payload.actions == ["finish"] for item in simulation.ready()):
        assert simulation.step()
    simulation.stop()
    while getattr(simulation.ready()[0], "kind", None) in ("gitlab", "slack"):
        simulation.step()
    go_back, reasons, place, was_reached = simulation.save(), set(), 0, True
    while was_reached:
        go_back()
        stop, finish = simulation.ready()
        outer, other = (finish, stop) if inner == "stop" else (stop, finish)

        def overtake(other=other):
            simulation.perform(other)
            deliver_all(simulation)

        was_reached, place = interrupt(simulation, outer, place, overtake), place + 1
        simulation.settle()
        assert violations(simulation, may_be_stopped=True) == []
        reasons |= {run["outcome"]["reason"] for run in runs().values()}
    assert reasons == {"stopped", None}
