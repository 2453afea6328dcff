"""The job's own time around its agent in a large repository, beside a plain `git clone` of it."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.report import ReportRow, at_most
from benchmarks.repositories import file_path, generate, new_rig, plain_clone
from tests.world.jobs.rig import Rig

ROUNDS = 3


class Seconds(NamedTuple):
    clock: float
    processor: float
    """Of a process and all that it started, which leaves out the server."""


def measure() -> Iterator[ReportRow]:
    with tempfile.TemporaryDirectory() as name:
        generate(Path(name, "app"), files=50_000, lines=30, commits=20_000)
        clone, job = _medians(Path(name), isolate=False)
    detail = f"{job.clock:.1f} s over {clone.clock:.1f} s"
    measured = "The job over `git clone`, 50,000 files and 20,000 commits"
    yield at_most(measured, job.clock / clone.clock, 1.5, detail=detail)
    measured = "The isolated job's processor time over it, 100,000 files"
    if os.geteuid():
        yield ReportRow(measured, "not measured, since only root can isolate")
        return
    with tempfile.TemporaryDirectory() as name:
        generate(Path(name, "app"), files=100_000, lines=150, commits=1)
        clone, job = _medians(Path(name), isolate=True)
    detail = f"{job.processor:.1f} s over {clone.processor:.1f} s"
    yield at_most(measured, job.processor / clone.processor, 1.6, detail=detail)


def _medians(root: Path, *, isolate: bool) -> tuple[Seconds, Seconds]:
    clones, jobs = [], []
    for _ in range(ROUNDS):
        with new_rig(root) as rig:
            rig.brief["agent"]["isolate"] = isolate
            os.sync()
            clones.append(_wait(time.perf_counter(), plain_clone(rig)))
            jobs.append(_time_job(rig))
    clone, job = (Seconds(*map(statistics.median, zip(*each, strict=True))) for each in (clones, jobs))
    return clone, job


def _time_job(rig: Rig) -> Seconds:
    """From the script's start to its exit. The agent only adds a line, so its time is left in."""
    os.sync()
    start = time.perf_counter()
    rig.start(f"echo more >>{file_path(0)}")
    seconds = _wait(start, rig.process)
    if [body["paths"] for body in rig.bodies("changes")] != [[file_path(0)]]:
        raise RuntimeError(f"The job did not hand in the agent's one change: {rig.bodies('finish')}")
    if rig.brief["agent"]["isolate"] and rig.bodies("cloned")[0]["isolation"] != "on":
        raise RuntimeError("The job could not isolate its agent.")
    return seconds


def _wait(start: float, process: subprocess.Popen[Any]) -> Seconds:
    with process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), process.args)
    return Seconds(time.perf_counter() - start, used.ru_utime + used.ru_stime)
