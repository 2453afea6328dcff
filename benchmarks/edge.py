"""The edge beside Bolt for Python, cold and warm, taking turns so that both meet the same noise.

Each round starts a new process and makes 100 warm calls. Bolt makes no `auth.test` call. The layer runs
with `-S -B`, so it sees no other package and writes no bytecode. From the source, botocore also loads
`awscrt`, which only the command needs.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import build_layer
from benchmarks import webhooks
from benchmarks.aws_stub import aws_stub
from benchmarks.like_lambda import FLAGS, ROUNDS, build_bolt, built_layer, client_variables, handlers_folder
from benchmarks.report import ROOT, ReportRow, at_most

WARM_CALLS = 100


@dataclass(frozen=True)
class Contender:
    module: str
    event: Callable[[], dict[str, Any]]
    expected_calls: dict[str, int]


_EDGE_CALLS = {"GetSecretValue": 1, "SendMessage": 1 + WARM_CALLS}
_CONTENDERS = {
    "Bolt": Contender("bolt", webhooks.slack_mention, {"Invoke": 1 + WARM_CALLS}),
    "GitLab": Contender("edge", webhooks.gitlab_mention, _EDGE_CALLS),
    "Slack": Contender("edge", webhooks.slack_mention, _EDGE_CALLS),
}


def measure() -> Iterator[ReportRow]:
    python = build_layer.find_python()
    bolt = build_bolt(python)
    layer = built_layer()
    size = sum(path.stat().st_size for path in layer.rglob("*") if path.is_file())
    yield ReportRow("Layer, unpacked", f"{size / 1e6:.0f} MB")
    yield from _compare("source", [sys.executable], {"bolt": bolt, "edge": ROOT / "shared"})
    yield from _compare("layer", [python, *FLAGS], {"bolt": bolt, "edge": layer})


def _compare(label: str, python: list[str], packages: dict[str, Path]) -> Iterator[ReportRow]:
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in _CONTENDERS}
    with aws_stub() as (url, calls), handlers_folder() as code:
        for _ in range(1 + ROUNDS):
            for name, contender in _CONTENDERS.items():
                environment = _environment(url, packages[contender.module])
                calls.clear()
                times[name].append(_time([*python, f"{code}/runtime.py"], contender, environment))
                if calls != Counter(contender.expected_calls):
                    raise RuntimeError(f"{name} did not do its work: it called {dict(calls)}.")
    for index, (state, limit) in enumerate([("cold", 0.45), ("warm", 0.50)]):
        # The first round only fills the caches of files and bytecode.
        ms = {name: 1000 * median(pair[index] for pair in pairs[1:]) for name, pairs in times.items()}
        for surface in ("GitLab", "Slack"):
            detail = f"{ms[surface]:.2f} ms, Bolt {ms['Bolt']:.2f} ms"
            name = f"Edge, {state}, {surface}, from the {label}, over Bolt"
            yield at_most(name, ms[surface] / ms["Bolt"], limit, detail=detail)


def _time(runtime: list[str], contender: Contender, environment: dict[str, str]) -> tuple[float, float]:
    """Seconds from the start of the process to its first 200, and for a warm call."""
    command = [*runtime, contender.module, str(WARM_CALLS)]
    with tempfile.TemporaryFile("w+") as event:
        json.dump(contender.event(), event)
        event.seek(0)
        began = time.perf_counter()
        with subprocess.Popen(command, stdin=event, stdout=subprocess.PIPE, env=environment) as process:
            first = process.stdout.readline() if process.stdout else b""
            cold = time.perf_counter() - began
            warm = process.stdout.read() if process.stdout else b""
    if process.returncode or first.strip() != b"answered":
        raise RuntimeError(f"The handler in {contender.module}.py failed.")
    return cold, float(warm)


def _environment(url: str, packages: Path) -> dict[str, str]:
    return client_variables(url, packages) | {
        "SLACK_SIGNING_SECRET": webhooks.SECRET["slack_signing_secret"],
        "BELLPULL_EDGE_SECRET": "edge",
        "BELLPULL_GITLAB_QUEUE_URL": f"{url}/gitlab",
        "BELLPULL_SLACK_QUEUE_URL": f"{url}/slack",
    }
