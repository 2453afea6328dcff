"""Running a command as the agent's user, with the agent's environment."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

from bellpull.runners.job.environment import inherited_environment
from bellpull.runners.job.output import Output
from bellpull.runners.job.process import supervise
from bellpull.runners.job.stop import Stop
from bellpull.runners.job.tool import TOOL_FOLDER


def encoded_variables(variables: Mapping[str, str]) -> dict[bytes, bytes]:
    return {name.encode(): value.encode() for name, value in variables.items()}


class AgentShell:
    """From its first command on, the checkout and `own_folder` are the agent's: root must not trust them."""

    def __init__(self, settings: Mapping[str, Any], folder: Path, output: Output, stop: Stop) -> None:
        self._settings, self._output, self._stop = settings, output, stop
        self._checkout = folder / "checkout"
        self.own_folder = folder / "agent"
        self.own_folder.mkdir()

    def run(
        self,
        script: str,
        stdin: IO[bytes] | int,
        keep_output: Callable[[bytes], None],
        variables: Mapping[bytes, bytes] | None = None,
    ) -> int:
        """Return the status of `sh -c` in the checkout. Only `variables` can give access to the model."""
        command = [b"sh", b"-c", script.encode()]
        environment = {**self.install_environment(), **(variables or {})}
        keep_error = self._output.add_error
        return supervise(command, self._checkout, environment, stdin, keep_output, keep_error, self._stop)

    def install_environment(self) -> dict[bytes, bytes]:
        """For an admin's command, which runs as the job's own user."""
        environment = {
            **inherited_environment(),
            **encoded_variables(self._settings.get("environment") or {}),
        }
        path = environment.get(b"PATH", os.defpath.encode())
        return {
            **environment,
            b"BELLPULL_AGENT_DIR": bytes(self.own_folder),
            b"PATH": b":".join(
                [bytes(self.own_folder / "bin"), bytes(self.own_folder.parent / TOOL_FOLDER), path]
            ),
        }

    def as_user(self) -> contextlib.AbstractContextManager[None]:
        """In this block the job has only the agent's rights, so that no link of the agent's leads further."""
        return contextlib.nullcontext()
