"""The tests' in-process world, set up outside pytest."""

import gc
import io
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from subprocess import CalledProcessError
from typing import Any

import pytest

from bellpull.sandbox.gitlab import GitLabStandIn
from bellpull.sandbox.gitlab.git import Repository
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


@contextmanager
def quick_stand_ins(world: Any, logs: io.StringIO) -> Iterator[Callable[[], None]]:
    """For many requests that change no repository. Call what it yields between requests.

    GitLab's stand-in scans its pipelines and to-dos, so the old ones are set aside, and put back at the end.
    """
    state, pipelines, todos = world.gitlab._gitlab.state, {}, []

    def tidy() -> None:
        ended = [key for key, each in state.pipelines.items() if each.status not in ("pending", "running")]
        pipelines.update({key: state.pipelines.pop(key) for key in ended})
        todos.extend(state.todos)
        recorded = (world.gitlab.calls, world.gitlab.deliveries, world.aws_calls, world.delivered)
        for each in (state.todos, world.agent_runs, world.bus.published, *recorded):
            each.clear()
        logs.truncate(logs.seek(0))
        gc.collect()
        gc.freeze()  # Or each collection would walk every row and note again.

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Repository, "_git", _remembered(Repository._git))
        gc.disable()
        try:
            yield tidy
        finally:
            gc.unfreeze()
            gc.enable()
    state.pipelines, state.todos = pipelines | state.pipelines, todos + state.todos


def _remembered(git: Callable[..., bytes]) -> Callable[..., bytes]:
    """Starting git for the same question takes an eighth of a request's time. A failure is an answer too."""

    @cache
    def outcome(*arguments: Any, **options: Any) -> bytes | CalledProcessError:
        try:
            return git(*arguments, **options)
        except CalledProcessError as error:
            return error

    def ask(*arguments: Any, **options: Any) -> bytes:
        if isinstance(found := outcome(*arguments, **options), CalledProcessError):
            raise found.with_traceback(None)
        return found

    return ask
