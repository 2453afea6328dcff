"""From a job's start to the first call to the model, beside the longer of its two downloads."""

import os
import queue
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.presets.native_install import platform_name
from benchmarks.report import ReportRow, at_most
from benchmarks.repositories import generate, new_rig, plain_clone
from tests.world.jobs.rig import Handler, Rig

PRESET, ROUNDS = "claude-code", 3
MEGABYTES_A_SECOND = (16, 50)  # For each download: a slow and a quick day of a hosted runner.
PIECE_BYTES = 128 * 1024


class Round(NamedTuple):
    clone: float
    download: float
    to_agent: float
    to_model: float


def measure() -> Iterator[ReportRow]:
    if os.geteuid():
        yield ReportRow("To the first call to the model", "not measured, since only root can isolate")
        return
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        generate(root / "app", files=5_000, lines=300, commits=20_000)
        build = PRESETS[PRESET].builds[platform_name()]
        command = ["npm", "pack", "--silent", f"{build.package}@{build.version}"]
        subprocess.run(command, cwd=root, check=True, stdout=subprocess.DEVNULL)
        yield from _rows(root)


def _rows(root: Path) -> Iterator[ReportRow]:
    (pack,), (package,) = root.glob("app/objects/pack/*.pack"), root.glob("*.tgz")
    sizes = f"{pack.stat().st_size / 1e6:.0f} MB and {package.stat().st_size / 1e6:.0f} MB"
    yield ReportRow(f"The repository, and the package of {PRESET}", sizes)
    content = package.read_bytes()
    for rate in MEGABYTES_A_SECOND:
        rounds = [_round(root, content, rate * 1e6) for _ in range(ROUNDS)]
        took = Round(*map(statistics.median, zip(*rounds, strict=True)))
        longer = max(took.clone, took.download)
        detail = f"{took.to_model:.1f} s; clone {took.clone:.1f} s, download {took.download:.1f} s"
        measured = f"To the first call to the model, at {rate} MB a second"
        yield at_most(measured, took.to_model / longer, 1.2, detail=detail)
        yield ReportRow("  To the agent's start", f"{took.to_agent / longer:.3g} ({took.to_agent:.1f} s)")


def _round(root: Path, package: bytes, bytes_a_second: float) -> Round:
    called_at: queue.Queue[float] = queue.Queue()

    class Servers(Handler):  # type: ignore[misc]
        """The rig's gateway and git server, with a registry and a model."""

        def do_GET(self) -> None:
            if self.path.startswith("/npm/"):
                self.reply(200, package, {})
            else:
                super().do_GET()

        def serve_api(self, action: str, body: object) -> None:
            if action.startswith("/model/v1/messages"):
                called_at.put(time.perf_counter())
                self.reply(400, b"{}", {})  # The agent then gives up.
            else:
                super().serve_api(action, body)

        def reply(self, status: int, content: bytes, headers: dict[str, str]) -> None:
            self.send_response(status)
            for name, value in {**headers, "Content-Length": str(len(content))}.items():
                self.send_header(name, value)
            self.end_headers()
            for piece in _throttled(content, bytes_a_second):
                self.wfile.write(piece)

    with new_rig(root) as rig:
        rig.server.RequestHandlerClass = Servers
        url = f"http://127.0.0.1:{rig.server.server_port}"
        curl = ["curl", "--silent", "--fail", "--output", "package", f"{url}/npm/package"]
        os.sync()
        clone = _wait(time.perf_counter(), plain_clone(rig))
        download = _wait(time.perf_counter(), subprocess.Popen(curl, cwd=rig.folder, env=rig.environment))
        return Round(clone, download, *_time_job(rig, url, called_at))


def _throttled(content: bytes, bytes_a_second: float) -> Iterator[memoryview]:
    """As on a real line, time in which the client takes nothing is lost, beyond a short burst."""
    due = time.perf_counter()
    for at in range(0, len(content), PIECE_BYTES):
        time.sleep(max(0, due - time.perf_counter()))
        yield memoryview(content)[at : at + PIECE_BYTES]
        due = max(due, time.perf_counter() - 0.05) + PIECE_BYTES / bytes_a_second


def _wait(start: float, process: subprocess.Popen[bytes]) -> float:
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - start


def _time_job(rig: Rig, url: str, called_at: queue.Queue[float]) -> tuple[float, float]:
    """Return the seconds to the agent's start, and to its first call."""
    rig.brief["agent"] = job_settings(Agent(preset=PRESET))
    rig.environment |= {
        "PATH": os.defpath,  # Without an agent that this machine may have.
        "NPM_CONFIG_REGISTRY": f"{url}/npm",
        "NPM_CONFIG_GLOBALCONFIG": os.devnull,
        "ANTHROPIC_BASE_URL": f"{url}/model",
        "ANTHROPIC_API_KEY": "the-model-key",
    }
    os.sync()
    start = time.perf_counter()
    rig.start(rig.brief["agent"]["command"])
    logged_at = {line.strip(): time.perf_counter() for line in rig.process.stdout}
    rig.wait()
    if called_at.empty() or rig.bodies("cloned")[0]["isolation"] != "on":
        raise RuntimeError(f"No isolated agent called the model: {rig.bodies('finish')}")
    return logged_at["bellpull: Running the agent"] - start, called_at.get() - start
