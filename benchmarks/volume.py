"""Very many mentions through the real handlers in one process, each delivered twice, with simulated jobs.

A quarter of the second deliveries come at each of four moments: queued with the first, between two of
its outside calls, while the job runs, and after the ending.
"""

import json
import os
import random
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.calls import MENTION, Calls, count_calls, forget_calls, warm_up
from benchmarks.endings import ending_row, outcome_of
from benchmarks.in_process import quick_stand_ins, world_and_logs
from benchmarks.report import ReportRow
from tests.world.jobs.scripted import Job
from tests.world.world import SHOP

REQUESTS = int(os.environ.get("BENCH_REQUESTS", "10000"))
OPEN_REQUESTS = 8
REQUESTS_PER_ISSUE = 24
MOMENTS = ("queued together", "during the first", "while the job runs", "after the ending")
_CALLS_TO_START = 20  # Fewer than a function makes between a mention and its pipeline.


class Volume:
    def __init__(self, world: Any) -> None:
        self._world, self._random = world, random.Random(0)  # noqa: S311
        self._parents: list[str] = []
        self._new_jobs: list[Any] = []
        self._later: dict[str, list[Any]] = {moment: [] for moment in MOMENTS}
        self.threads: list[Any] = []
        self.moments: Counter[str] = Counter()
        self.accepted = self.pipelines = 0
        self._sink, world.gitlab.webhook_sink = world.gitlab.webhook_sink, self._on_webhook

    def alone(self) -> Calls:
        """The calls of one request, on a new issue. Another goes before it, to fill the caches."""
        self._world.clock.now += 3600
        self._new_issues(1)
        self._world.ask(MENTION)
        for job in self._take_jobs():
            job.run()
        self._world.pump()
        self._new_issues(1)
        forget_calls(self._world)
        self._wave([MOMENTS[0]])
        return count_calls(self._world)

    def together(self, count: int) -> None:
        self._world.clock.now += 3600  # So the default limits hold, and every cache runs out.
        if len(self.threads) % (OPEN_REQUESTS * REQUESTS_PER_ISSUE) == 1:
            self._new_issues(OPEN_REQUESTS)
        self._wave(self._random.choices(MOMENTS, k=count))

    def _wave(self, moments: list[str]) -> None:
        world = self._world
        for moment, parent in zip(moments, self._parents, strict=False):
            self._ask(moment, parent)
        world.pump()
        jobs = self._take_jobs()
        self.pipelines += len(jobs)
        working = [job for job in jobs if job.start()]
        self._deliver_later("while the job runs")
        for job in self._random.sample(working, len(working)):
            job.finish(f"The answer of {job.run_id}.")
        world.pump()
        self._deliver_later("after the ending")

    def _ask(self, moment: str, parent: str) -> None:
        world = self._world
        self.threads.append(world.say(MENTION, parent=parent))
        world.gitlab.redeliver(world.gitlab.deliveries[-1])
        first, second = self._random.sample([world.webhooks.pop(), world.webhooks.pop()], 2)
        message = self._deliver(first)
        if moment == "queued together":
            self._deliver(second)
            self.moments[moment] += 1
        elif moment == "during the first":
            self._interrupt(message, self._deliver(second))
        else:
            self._later[moment].append(second)

    def _deliver(self, delivery: Any) -> Any:
        """Returns the message that the edge queued."""
        headers, body = delivery
        self.accepted += self._world.deliver(body, headers) == 200
        return self._world.queues.messages[-1]

    def _deliver_later(self, moment: str) -> None:
        while self._later[moment]:
            self._deliver(self._later[moment].pop())
            self.moments[moment] += 1
        self._world.pump()

    def _interrupt(self, message: Any, other: Any) -> None:
        """Handle the other message between two outside calls of the first, as a second function would."""
        world, left = self._world, self._random.randrange(_CALLS_TO_START)

        def around(_name: str, perform: Callable[[], Any]) -> Any:
            nonlocal left
            if (left := left - 1) == -1:
                world.consume(other)
                self.moments["during the first"] += 1
            return perform()

        world.around_aws = world.around_http = around
        world.consume(message)
        del world.around_aws, world.around_http

    def _new_issues(self, count: int) -> None:
        """One for each open request, since the requests on one issue take turns."""
        post = self._world.api("developer").http_post
        issues = [post(f"{SHOP}/issues", post_data={"title": "A question"}) for _ in range(count)]
        self._parents = [f"{SHOP}/issues/{issue['iid']}" for issue in issues]
        self._world.pump()

    def _on_webhook(self, url: str, headers: dict[str, str], body: bytes) -> None:
        """Listing the pipelines would take longer with each one."""
        if headers["X-Gitlab-Event"] == "Pipeline Hook":
            pipeline = json.loads(body)["object_attributes"]
            if pipeline["status"] == "pending":
                self._new_jobs.append(Job(self._world, pipeline["name"], pipeline["id"]))
        self._sink(url, headers, body)

    def _take_jobs(self) -> list[Any]:
        jobs, self._new_jobs = self._new_jobs, []
        return jobs


def measure(requests: int = REQUESTS) -> Iterator[ReportRow]:
    with world_and_logs() as (world, logs):
        warm_up(world)
        volume, began = Volume(world), time.process_time()
        first = volume.alone()
        with quick_stand_ins(world, logs) as tidy:
            while (left := requests - 1 - len(volume.threads)) > 0:
                volume.together(min(left, OPEN_REQUESTS))
                tidy()
                if (sent := len(volume.threads)) % 1000 == 1:
                    print(f"{sent} sent after {time.process_time() - began:.0f} s", file=sys.stderr)
        last = volume.alone()
        world.drain()
        outcomes = Counter(outcome_of(thread.posts()) for thread in volume.threads)
        messages = len(world.queues.messages)
    name, twice = f"{requests:,} requests", 2 * requests
    yield ReportRow(
        f"{name}: deliveries accepted", str(volume.accepted), str(twice), volume.accepted == twice
    )
    yield ReportRow(
        f"{name}: the second delivery came",
        ", ".join(f"{volume.moments[moment]} {moment}" for moment in MOMENTS),
        "in each way",
        all(volume.moments[moment] for moment in MOMENTS),
    )
    yield ending_row(outcomes, requests)
    yield ReportRow(f"{name}: pipelines", str(volume.pipelines), str(requests), volume.pipelines == requests)
    yield ReportRow(f"{name}: messages left or dead", str(messages), "0", messages == 0)
    for kind in ("gitlab", "table", "queue"):
        before, after = getattr(first, kind), getattr(last, kind)
        label = f"The last request's {kind.replace('gitlab', 'GitLab')} calls"
        yield ReportRow(label, str(after), f"the first's {before}", 0 < before == after)
    yield ReportRow(f"{name}: processor time", f"{time.process_time() - began:.0f} s")
