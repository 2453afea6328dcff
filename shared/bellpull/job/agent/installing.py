"""Installing the agent, during the clone or after it."""

from __future__ import annotations

import contextlib
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from bellpull.job.environment import require_readable_model_secrets
from bellpull.job.output import Output
from bellpull.job.overlap import meanwhile
from bellpull.job.process import require_success, supervise
from bellpull.job.redaction import Secrets
from bellpull.job.step_log import StepLog
from bellpull.job.stop import StepFailed, Stop, say
from bellpull.job_protocol import AgentSettings


class AgentInstall:
    def __init__(
        self, settings: AgentSettings, folder: Path, secrets: Secrets, stop: Stop, steps: StepLog
    ) -> None:
        self._settings, self._folder, self._stop, self._steps = settings, folder / "install", stop, steps
        self._log = Output(secrets)  # The job's own is the clone's meanwhile.
        self._failure: StepFailed | None = None

    @contextlib.contextmanager
    def around_clone(self, environment: Mapping[bytes, bytes], output: Output) -> Iterator[None]:
        """Install during the block if the settings allow that, and otherwise after it.

        If the installation's failure is the one that is raised, `output` gets its log.
        """
        try:
            if self._settings.get("installs_while_cloning"):
                with meanwhile(lambda: self._install(environment), self._stop):
                    yield
            else:
                yield
                self._install(environment)
        except StepFailed as failure:
            if failure is self._failure:
                output.start()
                output.add_error(self._log.log_tail().encode())
            raise

    def _install(self, environment: Mapping[bytes, bytes]) -> None:
        try:
            require_readable_model_secrets()
            if script := self._settings.get("install"):
                say("Installing the agent")
                with self._steps.doing("download"):
                    self._run(script, {**environment, b"BELLPULL_PYTHON": os.fsencode(sys.executable)})
        except StepFailed as failure:
            self._failure = failure
            raise

    def _run(self, script: str, environment: Mapping[bytes, bytes]) -> None:
        self._folder.mkdir()
        command, keep_error = [b"sh", b"-c", script.encode()], self._log.add_error
        status = supervise(
            command, self._folder, environment, subprocess.DEVNULL, lambda _: None, keep_error, self._stop
        )
        errors = self._log.log_tail().strip()
        notes, last_line = re.findall("(?m)^bellpull: (.+)", errors), errors.rpartition("\n")[2]
        for note in notes:
            say(note)
        if status and last_line.startswith("Cannot install "):
            raise StepFailed(" ".join([last_line, *notes]), code="cannot_install")
        require_success("The agent's install command", status, "install_failed")
