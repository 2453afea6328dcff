"""The calls that a request makes. They are the same every time, so the tests hold them too."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from benchmarks.in_process import world_and_logs
from benchmarks.report import ReportRow, at_most

MENTION = "@bellpull-developer please look"


@dataclass(frozen=True)
class Calls:
    gitlab: int
    table: int
    queue: int


def forget_calls(world: Any) -> None:
    world.gitlab.calls.clear()
    world.aws_calls.clear()


def _own_gitlab_calls(world: Any) -> list[Any]:
    """Calls that are made as a person are the benchmark's own."""
    return [call for call in world.gitlab.calls if (call.username or "bellpull").startswith("bellpull")]


def count_calls(world: Any) -> Calls:
    return Calls(
        gitlab=len(_own_gitlab_calls(world)),
        table=sum(name.startswith("dynamodb:") for name in world.aws_calls),
        queue=sum(name.startswith("sqs:") for name in world.aws_calls),
    )


def warm_up(world: Any) -> None:
    """One run, which creates the workspace and lets the functions see `developer`."""
    world.ask(MENTION)
    world.answer()


def irrelevant_event(world: Any) -> Calls:
    forget_calls(world)
    delivered = len(world.delivered)
    comment = {"body": "This note mentions nobody."}
    world.api("developer").http_post("/projects/acme%2Fweb%2Fshop/issues/1/notes", post_data=comment)
    world.pump()
    if len(world.delivered) == delivered:
        raise RuntimeError("The note's webhook did not reach the edge.")
    return count_calls(world)


def mention(world: Any, username: str, item: str = "issues/1") -> tuple[Calls, Calls]:
    """The calls from the queue up to and with the acknowledgement, and those of the whole run."""
    thread = world.say(MENTION, username, f"/projects/acme%2Fweb%2Fshop/{item}")
    world.step()  # The edge.
    forget_calls(world)
    before_post: list[Calls] = []
    sink = world.gitlab.webhook_sink

    def on_webhook(*delivery: object) -> None:
        # The first note that Bellpull writes fires its webhook before that call is answered.
        before_post.append(count_calls(world))
        sink(*delivery)

    world.gitlab.webhook_sink = on_webhook
    world.pump()
    world.gitlab.webhook_sink = sink
    methods = [call.method for call in _own_gitlab_calls(world)]
    acknowledged = Calls(methods.index("POST") + 1, before_post[0].table, before_post[0].queue)
    world.answer("The answer.")
    whole = count_calls(world)
    if not thread.posts()[-1].startswith("The answer."):
        raise RuntimeError("The run did not end with its answer.")
    return acknowledged, whole


@contextmanager
def config_reads(world: Any) -> Iterator[list[tuple[str, int]]]:
    """Collect the function and the number of reads for each invocation that reads the configuration."""
    reads: list[tuple[str, int]] = []
    invoke = world.invoke

    def counted(function: str, event: object) -> object:
        before = len(world.aws_calls)
        answer = invoke(function, event)
        if count := world.aws_calls[before:].count("dynamodb:BatchGetItem"):
            reads.append((function, count))
        return answer

    with patch.object(world, "invoke", counted):
        yield reads


def measure() -> Iterator[ReportRow]:
    with world_and_logs() as (world, _):
        warm_up(world)
        ignored = irrelevant_event(world)
        with config_reads(world) as reads:
            known, whole = mention(world, "developer")
        unseen, whole_unseen = mention(world, "owner")
        _, on_merge_request = mention(world, "developer", "merge_requests/1")
    yield at_most("An irrelevant event: queue messages", ignored.queue, 0)
    yield at_most("An irrelevant event: table calls", ignored.table, 0)
    yield at_most("Queue to acknowledgement: GitLab calls", known.gitlab, 3)
    yield at_most("Queue to acknowledgement: GitLab calls, person not seen before", unseen.gitlab, 4)
    yield at_most("Queue to acknowledgement: table calls", max(known.table, unseen.table), 4)
    yield at_most("Reads of the configuration in one invocation", max(count for _, count in reads), 1)
    yield at_most("A whole mention with no changes: GitLab calls", whole.gitlab, 16)
    yield at_most("The same on a merge request", on_merge_request.gitlab, 19)
    yield ReportRow("A whole mention, person not seen before: GitLab calls", str(whole_unseen.gitlab))
