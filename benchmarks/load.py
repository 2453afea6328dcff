"""Many mentions on the sandbox, each delivered twice, with real jobs and an agent that only answers."""

import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import yaml

from bellpull.sandbox import Sandbox
from bellpull.sandbox.waiting import SandboxError, wait_for
from benchmarks.endings import ending_row, outcome_of
from benchmarks.report import ReportRow

REQUESTS = int(os.environ.get("BENCH_REQUESTS", "1000"))
ISSUES = 20
# Every job is a process on this machine, so only so many requests are open at a time.
OPEN_REQUESTS = 12
MAX_SECONDS = 1800
_MENTION = "@bellpull-developer request"


class Load:
    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox, self._gitlab = sandbox, sandbox.gitlab
        project = sandbox.gitlab_as("developer").projects.get("acme/web/shop", lazy=True)
        self.issues = [project.issues.create({"title": f"Load {number}"}) for number in range(ISSUES)]
        self._deadline = time.monotonic() + MAX_SECONDS
        self._seen = self._ended = 0

    def run(self) -> None:
        for number in range(REQUESTS):
            self._wait_for_endings(number - OPEN_REQUESTS + 1)
            self._send(number)
            if (number + 1) % 50 == 0:
                spent = MAX_SECONDS - (self._deadline - time.monotonic())
                print(f"{number + 1} sent and {self._ended} ended after {spent:.0f} s", file=sys.stderr)
        self._wait_for_endings(REQUESTS)

    def settle(self) -> None:
        """A duplicate may still be on its way."""
        self._gitlab.wait_for_deliveries()
        queues = ("GitLabQueue", "TriggerQueue", "RetryQueue")
        wait_for("empty queues", lambda: not any(map(self._sandbox.stack.queue_length, queues)), seconds=120)

    def _send(self, number: int) -> None:
        text, log = f"{_MENTION} {number}.", self._gitlab.deliveries
        known = len(log)
        self.issues[number % ISSUES].discussions.create({"body": text})
        # At once, so that the two deliveries race.
        self._gitlab.redeliver(next(item for item in log[known:] if text.encode() in item.body))

    def _wait_for_endings(self, count: int) -> None:
        left = self._deadline - time.monotonic()
        wait_for("the runs to end", lambda: self._count_endings() >= count, seconds=left, interval=0.05)

    def _count_endings(self) -> int:
        """From the webhooks that Bellpull's own notes fire, which costs the stand-in nothing."""
        new = self._gitlab.deliveries[self._seen :]
        self._seen += len(new)
        notes = [item.payload["object_attributes"]["note"] for item in new if "Note" in item.event]
        self._ended += sum("bellpull:answer:" in note or note.startswith("❌") for note in notes)
        return self._ended


def _outcomes(load: Load) -> Counter[str]:
    threads = (thread for issue in load.issues for thread in issue.discussions.list(iterator=True))
    return Counter(outcome_of([note["body"] for note in each.attributes["notes"][1:]]) for each in threads)


def measure() -> Iterator[ReportRow]:
    with Sandbox("echo Done.") as sandbox:
        limits = {"runs_per_person_per_hour": 5000, "concurrent_runs": 5000}
        sandbox.apply(yaml.safe_dump(yaml.safe_load(sandbox.configuration) | {"limits": limits}))
        load, began = Load(sandbox), time.monotonic()
        with suppress(SandboxError):  # What is missing by then is counted below.
            load.run()
        seconds = time.monotonic() - began
        with suppress(SandboxError):
            load.settle()
        outcomes = _outcomes(load)
        workspace = sandbox.gitlab_as("owner").projects.get("acme/bellpull-workspace", lazy=True)
        pipelines = len(workspace.pipelines.list(source="api", get_all=True, per_page=100))
        accepted = sum(
            item.status == 200 for item in sandbox.gitlab.deliveries if _MENTION.encode() in item.body
        )
        dead = sum(map(sandbox.stack.queue_length, ("GitLabDeadLetterQueue", "CallbackDeadLetterQueue")))
    name = f"{REQUESTS:,} requests"
    yield ReportRow(
        f"{name}: deliveries accepted", str(accepted), f"{2 * REQUESTS}", accepted == 2 * REQUESTS
    )
    yield ending_row(outcomes, REQUESTS)
    yield ReportRow(f"{name}: pipelines", str(pipelines), str(REQUESTS), pipelines == REQUESTS)
    yield ReportRow(f"{name}: dead letters", str(dead), "0", dead == 0)
    yield ReportRow(f"{name}: rate", f"{outcomes['answered'] / seconds:.2f} a second, in {seconds:.0f} s")
