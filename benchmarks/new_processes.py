"""Invokes the functions of the tests' world in new processes, with their real clients, over loopback."""

import json
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from botocore import xform_name
from ministack.services import dynamodb  # type: ignore[import-untyped]

from benchmarks.aws_stub import json_server
from benchmarks.like_lambda import client_variables, handlers_folder
from tests.world.aws import finished
from tests.world.world import FUNCTIONS


@dataclass(frozen=True)
class ColdStart:
    """What `lambdas/once.py` prints."""

    answer: Any
    seconds: float
    requests: list[tuple[str, float]]
    modules: list[str]


class NewProcesses:
    def __init__(self, world: Any, python: list[str], packages: Path, aws_url: str, code: str) -> None:
        self._world, self._python, self._packages = world, python, packages
        self._aws_url, self._code = aws_url, code

    def run(self, module: str, event: object, packages: Path, function: str | None = None) -> ColdStart:
        variables = self._world.variables_of(function) if function else self._world.environment
        self._world.clock.now = time.time()  # A new process knows only the real time.
        result = subprocess.run(
            [*self._python, f"{self._code}/once.py", module],
            input=json.dumps(event),
            env=variables | client_variables(self._aws_url, packages),
            capture_output=True,
            text=True,
            check=False,
        )
        if result.returncode or '"level":"ERROR"' in result.stdout:
            raise RuntimeError(f"The handler in {module}.py failed:\n{result.stdout[:3000]}{result.stderr}")
        self._world.clock.now = time.time()
        return ColdStart(**json.loads(result.stdout.splitlines()[-1]))

    @contextmanager
    def serving(self, function: str) -> Iterator[list[ColdStart]]:
        """Inside the block, each invocation of this function is a cold start, and joins the list."""
        starts: list[ColdStart] = []
        module, in_process = FUNCTIONS[function].__name__.rpartition(".")[2], self._world.invoke

        def invoke(name: str, event: object) -> Any:
            if name != function:
                return in_process(name, event)
            starts.append(self.run(module, event, self._packages, function))
            return starts[-1].answer

        self._world.invoke = invoke
        try:
            yield starts
        finally:
            self._world.invoke = in_process


@contextmanager
def new_processes(world: Any, python: list[str], packages: Path) -> Iterator[NewProcesses]:
    def answer(headers: dict[str, str], body: bytes) -> tuple[int, bytes]:
        service = headers["authorization"].split("/")[3]
        if service == "dynamodb":
            status, _, reply = finished(dynamodb.handle_request("POST", "/", headers, body, {}))
            return status, reply
        operation = xform_name(headers["x-amz-target"].rpartition(".")[2])
        return 200, json.dumps(getattr(world.clients[service], operation)(**json.loads(body))).encode()

    with json_server(answer) as url, handlers_folder() as code:
        yield NewProcesses(world, python, packages, url, code)
