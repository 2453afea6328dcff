"""Runs the environment's `install` and set-up scripts. A script that fails or hangs does not end the run."""

from __future__ import annotations

import copy
import re
import shlex
import subprocess
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal

from bellpull.brief.job_notes import setup_failure_note
from bellpull.job.agent.shell import AgentShell
from bellpull.job.output import Output
from bellpull.job.process import require_success, supervise
from bellpull.job.step_log import StepLog
from bellpull.job.stop import StepFailed, Stop, say
from bellpull.job_protocol import ClaimReply, EnvironmentSettings, SetupFailureBody
from bellpull.model_providers import MODEL_VARIABLE_PREFIXES, relayed_providers

NO_ENVIRONMENT: EnvironmentSettings = {
    "install": None,
    "setup": None,
    "setup_script": None,
    "seconds": 0,
    "notes": [],
}
SETUP_SCRIPTS: dict[Literal["setup", "setup_script"], str] = {
    "setup": "The environment's `setup`",
    "setup_script": "The project's `setup_script`",
}
LISTED_VARIABLES_BYTES = 1024 * 1024
# The shell's own variables, and those that say where the agent sends its requests and with which key.
NOT_EXPORTED = re.compile(
    f"_|SHLVL|(OLD)?PWD|HOME|SHELLOPTS|(BELLPULL_|CODEX_|{'|'.join(MODEL_VARIABLE_PREFIXES)}).*".encode()
)

# All that the script prints goes to standard error. Standard output gets its variables, before and after.
# It is one line, so that the shell's errors give the script's own line numbers.
SCRIPT_FRAME = (
    "exec 9>&1 1>&2; bellpull_script=$1; shift; bellpull_list() { "
    "{ command -p env -0 || command -p cat /proc/self/environ || :; printf '\\0\\0'; } 2>/dev/null >&9; }; "
    'bellpull_list; trap bellpull_list EXIT; set -e; if [ -n "${BASH:-}" ]; then set -o pipefail; fi; '
    'eval "$bellpull_script"; bellpull_list'  # Again, since the script may have set a trap of its own.
)


def framed(script: str) -> str:
    """Return a command that runs the script and lists its variables before and after.

    It uses bash where there is one, as GitLab CI does, since people write `source`.
    """
    return f'exec "$(command -v bash || echo sh)" -c {shlex.quote(SCRIPT_FRAME)} script {shlex.quote(script)}'


def exported_in(listing: bytes) -> dict[bytes, bytes]:
    lists = [part.split(b"\0") for part in listing.split(b"\0\0")[:-1] if part]
    changed = (row.partition(b"=") for row in set(lists[-1]) - set(lists[0])) if lists else ()
    return {name: value for name, _, value in changed if name and not NOT_EXPORTED.fullmatch(name)}


class Toolchain:
    def __init__(self, brief: ClaimReply, output: Output, stop: Stop, steps: StepLog) -> None:
        self._settings = brief.get("environment") or NO_ENVIRONMENT
        self._output, self._stop, self._steps = output, stop, steps
        self._admins_names = {name.encode() for name in brief["agent"].get("environment") or ()} - {b"PATH"}
        providers = relayed_providers(brief["agent"].get("key_variables") or ())
        self._model_prefixes = tuple(
            prefix.encode() for each in providers for prefix in each.variable_prefixes
        )
        self.has_setup = any(map(self._settings.get, SETUP_SCRIPTS))
        self.is_on_demand = bool(self._settings.get("setup_on_demand"))
        self.failures: list[SetupFailureBody] = []
        self.notes: list[str] = list(self._settings.get("notes") or ())
        # What the scripts have exported, for each later step.
        self.exports: dict[bytes, bytes] = {}

    def beside_agent(self, output: Output, stop: Stop) -> Toolchain:
        """Return a toolchain for a second thread, which adds to this one's `failures`."""
        toolchain = copy.copy(self)
        toolchain._output, toolchain._stop = output, stop
        return toolchain

    def forget_setup(self, kept_failures: int) -> None:
        self.exports, self.notes = {}, []
        del self.failures[kept_failures:]

    def install(self, shell: AgentShell, folder: Path) -> None:
        def run(script: str, keep: Callable[[bytes], None]) -> int:
            command, environment = [b"sh", b"-c", script.encode()], shell.install_environment()
            keep_error = self._output.add_error
            return supervise(command, folder, environment, subprocess.DEVNULL, keep, keep_error, self._stop)

        if script := self._settings.get("install"):
            say("Installing the environment")
            folder.mkdir()
            with self._steps.doing("install"):
                self._step("The environment's `install`", script, run, shell)

    def set_up(self, shell: AgentShell) -> None:
        def run(script: str, keep: Callable[[bytes], None]) -> int:
            return shell.run(script, subprocess.DEVNULL, keep, self.exports)

        with self._steps.doing("setup"):
            for key, subject in SETUP_SCRIPTS.items():
                if script := self._settings.get(key):
                    say("Setting up the project")
                    self._step(subject, script, run, shell)

    def _step(
        self, subject: str, script: str, run: Callable[[str, Callable[[bytes], None]], int], shell: AgentShell
    ) -> None:
        stop, seconds, listing = self._stop, self._settings["seconds"], bytearray()
        self._output.start()
        deadline = stop.deadline
        stop.deadline = min(deadline, time.monotonic() + seconds)
        try:
            status = run(
                framed(script), lambda data: listing.extend(data[: LISTED_VARIABLES_BYTES - len(listing)])
            )
            require_success(subject, status)
        except StepFailed as failure:
            stop.deadline = deadline
            stop.check()  # The end of the whole run is not this step's failure.
            hung = f"{subject} was ended after {seconds} seconds."
            self.tell(hung if failure.status == "timed_out" else failure.detail)
        finally:
            stop.deadline = deadline
        self._keep(exported_in(bytes(listing)), bytes(shell.own_folder / "bin"))

    def _keep(self, exported: Mapping[bytes, bytes], own: bytes) -> None:
        """Keep a script's exported variables for the later steps.

        They replace neither the agent's configured variables nor its provider's, and the agent's own folder
        stays first on the PATH.
        """
        names = exported.keys() - self._admins_names
        self.exports.update(
            {name: exported[name] for name in names if not name.startswith(self._model_prefixes)}
        )
        if b"PATH" in self.exports:
            others = [part for part in self.exports[b"PATH"].split(b":") if part != own]
            self.exports[b"PATH"] = b":".join([own, *others])

    def tell(self, detail: str) -> None:
        say(detail)
        tail = self._output.log_tail().strip()
        self.failures.append({"detail": detail, "log_tail": tail})
        self.notes.append(setup_failure_note(detail, tail))
