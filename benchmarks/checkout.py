"""The job's own time around its agent in a large repository, beside a plain `git clone` of it."""

import os
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from benchmarks.report import ReportRow, at_most
from tests.world.jobs.rig import PASSWORD, Rig

FILES, COMMITS, ROUNDS = 50_000, 20_000, 3
_FILES_IN_A_COMMIT = 3


def measure() -> Iterator[ReportRow]:
    clones, jobs = [], []
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        _generate(root / "app")
        for _ in range(ROUNDS):
            rig = Rig(Path(tempfile.mkdtemp(dir=root)), root)
            try:
                clones.append(_time_clone(rig))
                jobs.append(_time_job(rig))
            finally:
                rig.close()
    clone, job = statistics.median(clones), statistics.median(jobs)
    yield at_most(
        f"The job over `git clone`, {FILES:,} files and {COMMITS:,} commits",
        job / clone,
        1.5,
        detail=f"{job:.1f} s over {clone:.1f} s",
    )


def _time_clone(rig: Rig) -> float:
    url = rig.brief["clone"]["url"].replace("://", f"://deploy:{quote(PASSWORD)}@")
    os.sync()
    start = time.perf_counter()
    subprocess.run(["git", "clone", "--quiet", url, "plain"], cwd=rig.folder, env=rig.environment, check=True)
    return time.perf_counter() - start


def _time_job(rig: Rig) -> float:
    """From the script's start to its exit. The agent only adds a line, so its time is left in."""
    rig.brief["time_limit_seconds"] = 600
    os.sync()
    start = time.perf_counter()
    rig.start(f"echo more >>{_path(0)}")
    rig.process.communicate()
    seconds = time.perf_counter() - start
    if rig.process.returncode or [body["paths"] for body in rig.bodies("changes")] != [[_path(0)]]:
        raise RuntimeError(f"The job did not hand in the agent's one change: {rig.bodies('finish')}")
    return seconds


def _generate(repository: Path) -> None:
    git = ["git", "-C", str(repository)]
    repository.mkdir()
    subprocess.run([*git, "init", "--quiet", "--bare", "--initial-branch=trunk"], check=True)
    subprocess.run([*git, "fast-import", "--quiet"], input="".join(_history()).encode(), check=True)
    # As a server keeps it, with deltas and a bitmap, so that serving it takes little of either time.
    subprocess.run([*git, "repack", "-adfbq"], check=True)


def _path(number: int) -> str:
    return f"part{number % 40}/module{number // 40 % 50}/file{number}.py"


def _history() -> Iterator[str]:
    """The first commit adds every file, of about 1 kB. Each later one adds a line to a few."""
    chance = random.Random(0)  # noqa: S311

    def line() -> str:
        return f"value_{chance.getrandbits(24):x} = compute({chance.getrandbits(32)})\n"

    texts = ["".join(line() for _ in range(30)) for _ in range(FILES)]
    for commit in range(COMMITS):
        yield f"commit refs/heads/trunk\ncommitter A <a@example.com> {1_700_000_000 + commit} +0000\n"
        yield "data 5\nWork\n"
        for number in chance.sample(range(FILES), _FILES_IN_A_COMMIT) if commit else range(FILES):
            texts[number] += line()
            yield f"M 100644 inline {_path(number)}\ndata {len(texts[number])}\n{texts[number]}"
