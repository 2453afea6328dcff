"""Runs the sandbox for a command, and takes it down however the command ends."""

import contextlib
import os
import signal
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from bellpull.sandbox.commands.extra import require_sandbox_extra
from bellpull.sandbox.local.repository import LocalRepository
from bellpull.sandbox.local.settings import OwnSettings

if TYPE_CHECKING:
    from bellpull.sandbox.assembly import Sandbox

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextlib.contextmanager
def running_sandbox(
    agent_command: str | None,
    preset: str | None = None,
    job_environment: Mapping[str, str] | None = None,
    repository: LocalRepository | None = None,
    settings: OwnSettings | None = None,
) -> Iterator["Sandbox"]:
    """Start the sandbox. Any signal to stop becomes KeyboardInterrupt, so that it is taken down in order."""
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt)
    require_sandbox_extra()
    from bellpull.sandbox.assembly import Sandbox

    with Sandbox(
        agent_command,
        preset=preset,
        job_environment=job_environment,
        repository=repository,
        settings=settings,
        ends_orphans=repository is not None,
    ) as sandbox:
        try:
            yield sandbox
        finally:
            _ignore_stops()


def _interrupt(*signal_and_frame: object) -> None:
    _ignore_stops()
    raise KeyboardInterrupt


def _ignore_stops() -> None:
    """No signal must cut the clean-up short."""
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
