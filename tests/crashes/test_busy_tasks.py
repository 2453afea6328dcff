"""Requests, stops, pushes and crashes in random order, over a few tasks that share two places."""

import random
from collections import Counter

import pytest

from bellpull.store.places import Places
from bellpull.trigger import starting
from tests.world import aws
from tests.world.crashes.invariants import leftovers, runs
from tests.world.crashes.simulation import Simulation, Story
from tests.world.crashes.sweep import KILLS
from tests.world.gitlab.automatic import MERGE_REQUEST, opted_in, push
from tests.world.gitlab.issues import new_issue
from tests.world.world import SHOP

pytestmark = pytest.mark.slow

BOT, PLACES, MOVES = "@bellpull-developer", 2, 60
SEEDS = (1, 2)
CASES = {"crash", "thread", "task", "place", "answer", "review of a push"}
MAX_ROUNDS = 5


def is_first_try(item):
    return not (item.receives if isinstance(item, aws.Message) else item.tries)


def is_wake_up(item):
    return isinstance(item, aws.Message) and item.queue == "RetryQueue" and is_first_try(item)


def holds_a_place(run):
    return run.get("launch") and not run.get("outcome")


def may_yet_commit(run):
    is_unpublished = (run.get("outcome") or {}).get("reason") is None and not run.get("publication")
    return run.get("launch") and run["launch"]["may_change"] != "nothing" and is_unpublished


class BusyTeam(Simulation):
    def __init__(self, fixture, seed):
        super().__init__(fixture, Story("gitlab_note", "gitlab_ci"))
        self.random = random.Random(seed)
        self.world.apply(
            opted_in(triggers="merge_request_push: true") + f"limits: {{concurrent_runs: {PLACES}}}"
        )
        self.items = [f"{SHOP}/issues/1", new_issue(self.world), MERGE_REQUEST]
        self.requests, self.task_of_thread, self.stopped, self.seen = [], {}, set(), Counter()

    def play(self):
        """Play rounds until each of `CASES` has come up. One more call anywhere changes what a seed brings."""
        for item in self.items:
            self._start_thread(item, item)
        weights = {
            self.request: 5,
            self.stop_one: 1,
            self.push: 1,
            self.go_on: 8,
            self.crash: 4,
            self.overtake: 3,
            self.lose_wake_up: 2,
            self.let_time_pass: 1,
        }
        for _ in range(MAX_ROUNDS):
            for move in self.random.choices(list(weights), list(weights.values()), k=MOVES):
                move()
            self.settle()
            self.check_endings()
            if set(self.seen) >= CASES:
                break
            self.world.clock.now += 3600  # One person asks for everything, and has an hourly limit.
        return self.seen

    def request(self):
        """Ask in a recent thread, on an item, or on a merge request that Bellpull opened for an issue."""
        if self.random.random() < 0.2:
            self.requests.append(self.random.choice(self.requests[-4:]))
            self.requests[-1].reply(f"{BOT} change more")
        else:
            tasks = {item: item for item in self.items} | self._tasks_of_opened()
            self._start_thread(*self.random.choice(list(tasks.items())))

    def _start_thread(self, item, task):
        self.requests.append(self.world.say(f"{BOT} change it", parent=item))
        self.task_of_thread[self.requests[-1].id] = task
        self.seen["request on its own merge request"] += item != task

    def _tasks_of_opened(self):
        """Every merge request that GitLab has, also one whose run has not got as far as storing it."""
        return {
            f"{SHOP}/merge_requests/{each['iid']}": self.task_of_thread[self._thread_of(run)]
            for each in self.world.api("owner").http_get(f"{SHOP}/merge_requests")
            for run_id, run in runs().items()
            if run_id in (each["description"] or "")
        }

    def stop_one(self):
        thread = self.random.choice(self.requests[-4:])
        thread.reply(f"{BOT} stop")
        self.stopped.add(thread.id)

    def push(self):
        push(self.world)

    def _any_ready(self, fits=lambda item: True):
        return self.random.sample(ready := list(filter(fits, self.ready())), min(len(ready), 1))

    def go_on(self):
        for _ in range(5):
            for item in self._any_ready():
                self.perform(item)

    def _at_some_call(self, act):
        """Go on until a random call, and put `act` around it. Only first tries, since senders give up."""
        left = self.random.randrange(1, 30)

        def around(name, perform):
            nonlocal left
            left -= 1
            return perform() if left else act(name, perform)

        self.around = around
        while left > 0 and (found := self._any_ready(is_first_try)):
            self.perform(found[0])
        self.around = self.unharmed

    def crash(self):
        def kill(name, perform):
            self.seen["crash"] += 1
            self.random.choice(KILLS)(name, perform)

        self._at_some_call(kill)

    def overtake(self):
        self._at_some_call(lambda name, perform: self.meanwhile(self.go_on) or perform())

    def lose_wake_up(self):
        for item in self._any_ready(is_wake_up):
            self.drop(item)

    def let_time_pass(self):
        self.world.clock.now += 61
        self.reconcile()

    def perform(self, item):
        super().perform(item)
        every = runs().values()
        assert len(list(filter(holds_a_place, every))) <= PLACES, "The limit is passed."
        tasks = [self.task_of_thread[self._thread_of(run)] for run in every if may_yet_commit(run)]
        assert len(tasks) == len(set(tasks)), "Two changing runs overlap in a task."
        self.seen.update(run["wait"]["awaited"] for run in every if run.get("wait"))

    def _job_call(self, job, action):
        if action == "changes" and runs()[job.run_id]["launch"]["may_change"] == "nothing":
            return 200
        return super()._job_call(job, action)

    @staticmethod
    def _thread_of(run):
        return run["thread_key"].rpartition(":")[2]

    def check_endings(self):
        assert leftovers(self) == []
        every, gitlab = runs(), self.world.gitlab._gitlab
        commits = gitlab.repository(gitlab.state.project("acme/web/shop")).log("--all")
        asked = {key: run for key, run in every.items() if self._thread_of(run) in self.task_of_thread}
        assert Counter(map(self._thread_of, asked.values())) == Counter(each.id for each in self.requests)
        assert set(Counter(job.run_id for job in self.world.agent_runs).values()) == {1}
        for run_id, run in every.items():
            reason = run["outcome"].get("reason")
            assert reason is None or (reason == "stopped" and self._thread_of(run) in self.stopped)
            self.seen[reason or ("answer" if run_id in asked else "review of a push")] += 1
        for run_id, run in asked.items():
            self.person.thread = next(each for each in self.requests if each.id == self._thread_of(run))
            assert sum(run_id in text for text in self.person.endings()) == 1
            assert not self.person.looks_busy()
            assert sum(run_id in each.message for each in commits) == (not run["outcome"].get("reason"))


@pytest.mark.parametrize("seed", SEEDS)
def test_each_request_ends_once_in_its_turn_and_within_the_limit(request, seed):
    seen = BusyTeam(request.getfixturevalue, seed).play()
    assert set(seen) >= CASES


def test_without_the_tasks_line_changing_runs_overlap(request, monkeypatch):
    monkeypatch.setattr(starting, "_takes_turns", lambda *_: False)
    with pytest.raises(AssertionError, match="overlap in a task"):
        BusyTeam(request.getfixturevalue, SEEDS[0]).play()


def test_with_one_place_too_many_the_limit_is_passed(request, monkeypatch):
    take = Places.take_or_join
    monkeypatch.setattr(
        Places,
        "take_or_join",
        lambda self, group, run_id, most, **more: take(self, group, run_id, most + 1, **more),
    )
    with pytest.raises(AssertionError, match="limit is passed"):
        BusyTeam(request.getfixturevalue, SEEDS[0]).play()
