"""The tests' in-process world, set up outside pytest."""

import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import pytest

from bellpull.sandbox.gitlab import GitLabStandIn
from bellpull.telemetry import logger
from tests.world.aws import Clock
from tests.world.world import CONFIG, World


@contextmanager
def world_and_logs() -> Iterator[tuple[Any, io.StringIO]]:
    clock, logs = Clock(time.time()), io.StringIO()
    with (
        tempfile.TemporaryDirectory() as root,
        GitLabStandIn(Path(root), clock=clock, run_jobs=False) as gitlab,
        pytest.MonkeyPatch.context() as patch,
        redirect_stdout(logs),
    ):
        patch.setattr(logger.registered_handler, "stream", logs)
        world = World(gitlab, clock, patch)
        world.install_group_hook()
        world.apply(CONFIG)
        yield world, logs
