"""Record a whole story's outside calls, then break each of them in turn."""

from contextlib import suppress
from dataclasses import dataclass

from botocore.exceptions import ClientError

from tests.world.crashes.invariants import runs, violations
from tests.world.crashes.outages import HTTP, failure
from tests.world.crashes.simulation import Killed, Simulation

_READS = (
    ":GET ",
    "GetItem",
    "Query",
    "get_secret_value",
    "batch_get_builds",
    "conversations.replies",
    "auth.test",
    "oauth2/v2.0/token",
    "users.info",
)


def killed_before(name, perform):
    raise Killed


def killed_after(name, perform):
    try:
        perform()
    finally:
        raise Killed


KILLS = killed_before, killed_after


def fails(name, perform):
    raise failure(name)


def answer_lost(name, perform):
    try:
        perform()
    finally:
        raise failure(name)


def repeated(name, perform):
    """The AWS SDK sends a request again when its answer is lost."""
    with suppress(ClientError):
        perform()
    return perform()


def _is_write(name):
    return not any(word in name for word in _READS)


def _applies(fault, name):
    """For a read, the last two faults are no different from the others."""
    is_write = _is_write(name)
    return {answer_lost: is_write, repeated: is_write and not name.startswith(HTTP)}.get(fault, True)


@dataclass(frozen=True)
class Call:
    name: str
    place: int
    """How many calls its invocation made before it."""
    writes: int
    """How many of those could change something."""
    go_back: object
    """Restores the moment before that invocation."""


class Sweep:
    def __init__(self, fixture, story):
        simulation = self._simulation = self.begin(fixture, story)
        self.calls, self.steps, more = [], [], True
        while more:
            go_back, names = simulation.save(), []
            # Cold, as it will be after going back, so that it makes the same calls then.
            simulation.world.cold_start()
            simulation.around = lambda name, perform, names=names: names.append(name) or perform()
            more = simulation.step()
            self.steps += [go_back] * more
            self.calls += [
                Call(name, place, sum(map(_is_write, names[:place])), go_back)
                for place, name in enumerate(names)
            ]
        simulation.around = simulation.unharmed
        self.unharmed = self.violations()
        assert len(simulation.state.accepted) == story.requests
        if story.waits_for:
            assert [run["wait"]["awaited"] for run in runs().values() if run.get("wait")] == [story.waits_for]

    def begin(self, fixture, story):
        simulation = Simulation(fixture, story)
        for _ in range(1 if story.then else story.requests):
            simulation.ask()
        return simulation

    def violations(self, **options):
        return violations(self._simulation, may_be_stopped=self._simulation.story.stops, **options)

    def cases(self, *faults):
        """Each call with each fault. Of the kills that leave the very same state behind, only the first.

        A killed function leaves its writes and nothing else. So a kill just after a call is the same as
        one just before the next, and the two kills around a read are the same as each other.
        """
        cases = {}
        for call in self.calls:
            for fault in faults:
                if fault in KILLS:
                    writes = call.writes + (fault is killed_after and _is_write(call.name))
                    cases.setdefault((call.go_back, writes), (call, fault))
                elif _applies(fault, call.name):
                    cases[call, fault] = call, fault
        return list(cases.values())

    def run(self, call, fault):
        """The violations that are left after breaking this call."""
        simulation, seen = self._simulation, []

        def around(name, perform):
            seen.append(name)
            return fault(name, perform) if len(seen) == call.place + 1 else perform()

        call.go_back()
        simulation.around = around
        simulation.step()
        assert seen[call.place].split(" ")[0] == call.name.split(" ")[0], "The story took another course."
        simulation.around = simulation.unharmed
        simulation.settle()
        lost = simulation.story.requests - len(simulation.state.accepted)
        return self.violations() + ["a request was never accepted"] * lost

    def findings(self, *faults):
        for call, fault in self.cases(*faults):
            for violation in self.run(call, fault):
                yield f"{fault.__name__} at call {self.calls.index(call)}, {call.name}: {violation}"

    def outages(self, service, seconds):
        """Yield the simulation at rest, after an outage that began before each step in turn."""
        for go_back in self.steps:
            go_back()
            self._simulation.send_away(service, seconds)
            self._simulation.settle()
            yield self._simulation
