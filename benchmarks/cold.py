"""The processor time of the cold functions that a mention meets, beside Bolt's with one boto3 client."""

import re
from collections.abc import Iterator
from statistics import median
from typing import Any

import build_layer
from benchmarks.calls import MENTION, warm_up
from benchmarks.in_process import world_and_logs
from benchmarks.like_lambda import FLAGS, ROUNDS, build_bolt, built_layer
from benchmarks.new_processes import ColdStart, NewProcesses, new_processes
from benchmarks.report import ReportRow, at_most
from tests.world.snapshots import Snapshot

TARGET = 2.0
"""It only guards against a start that has grown much slower. Memory does more for the person who waits."""
_STEPS = {
    "start": "Cold GitLab events function, to a started run",
    "claim": "Cold run API, to an answered claim",
    "finish": "Cold run API, to an answered finish",
    "ending": "Cold callback, to a delivered ending",
}


def cold_mention(world: Any, processes: NewProcesses) -> dict[str, ColdStart]:
    """Take one mention from its webhook to its answer, with a new process for each step."""
    thread = world.say(MENTION)
    with processes.serving("EdgeFunction") as edge:
        world.step()
    with processes.serving("GitLabEventsFunction") as start:
        world.pump()
    job = world.job()
    with processes.serving("RunApiFunction") as claim:
        job.claim()
    job.call("cloned", {"head_sha": job.head()})
    world.pump()
    with processes.serving("RunApiFunction") as finish:
        job.finish("The answer.")
    with processes.serving("CallbackFunction") as ending:
        while not ending and world.step():
            pass
    if not thread.posts()[-1].startswith("The answer."):
        raise RuntimeError(f"The run did not end with its answer: {thread.posts()}")
    world.pump()
    return {"edge": edge[0], "start": start[0], "claim": claim[0], "finish": finish[0], "ending": ending[0]}


def _to_acknowledgement(starts: dict[str, ColdStart]) -> float:
    """The edge, and the events function until it sends its first note."""
    posts = (at for request, at in starts["start"].requests if re.fullmatch("POST .*/notes", request))
    return starts["edge"].seconds + next(posts)


def measure() -> Iterator[ReportRow]:
    python = build_layer.find_python()
    bolts = {"Bolt": build_bolt(python, trimmed=False), "trimmed Bolt": build_bolt(python)}
    rounds = []
    with world_and_logs() as (world, _), new_processes(world, [python, *FLAGS], built_layer()) as processes:
        warm_up(world)
        before = Snapshot(world)
        for _ in range(1 + ROUNDS):
            before.restore(world)
            starts = {name: processes.run("bolt_client", {}, bolt) for name, bolt in bolts.items()}
            starts |= cold_mention(world, processes)
            seconds = {step: start.seconds for step, start in starts.items()}
            rounds.append(seconds | {"acknowledged": _to_acknowledgement(starts)})
    # The first round only fills the cache of files.
    ms = {step: 1000 * median(each[step] for each in rounds[1:]) for step in rounds[0]}
    detail = {
        step: f"{each:.0f} ms, Bolt {ms['Bolt']:.0f} ms; {each / ms['trimmed Bolt']:.2f} over a trimmed Bolt"
        for step, each in ms.items()
    }
    for step, name in _STEPS.items():
        yield at_most(f"{name}, over Bolt", ms[step] / ms["Bolt"], TARGET, detail=detail[step])
    found = f"{ms['acknowledged'] / ms['Bolt']:.3g} ({detail['acknowledged']})"
    yield ReportRow("Two cold functions, webhook to acknowledgement, over Bolt", found)
