"""Running set-up beside the agent, and keeping what it exports and which files it changes."""

from __future__ import annotations

import contextlib
import inspect
import os
import re
import shlex
import subprocess
import threading
from collections.abc import Mapping
from pathlib import Path

from bellpull.brief.job_notes import SETUP_CUT_SHORT, SETUP_FILES_UNKNOWN
from bellpull.job.agent.activity import AgentActivity
from bellpull.job.agent.shell import AgentShell
from bellpull.job.agent.tool import TOOL_FOLDER, python_command
from bellpull.job.agent.toolchain import Toolchain
from bellpull.job.hand_in.checkout_state import STATE_READER, CheckoutState, state_request
from bellpull.job.hand_in.history import AsCloned
from bellpull.job.hand_in.private_git import HAND_IN_SECONDS
from bellpull.job.hand_in.setup_files import SetupFiles
from bellpull.job.output import Output
from bellpull.job.stop import JobCancelled, StepFailed, Stop
from bellpull.model_providers import MODEL_ADDRESSES

STATE_BYTES = 256 * 1024 * 1024
ENDING_SECONDS = 2
SHELL_NAME = re.compile(rb"[A-Za-z_]\w*")


def export_script(given: Mapping[bytes, bytes], wanted: Mapping[bytes, bytes]) -> bytes:
    """Return the commands that take a shell from one environment to the other."""
    lines = []
    for name, value in sorted(wanted.items() - given.items()):
        if SHELL_NAME.fullmatch(name):
            rest = ':"$PATH"' if name == b"PATH" else ""  # An agent adds folders of its own for its shell.
            lines.append(f"export {name.decode()}={shlex.quote(os.fsdecode(value))}{rest}\n")
    return os.fsencode("".join(lines))


class SetupTries:
    """Make it before the network is opened for the agent, so that set-up keeps its own ways out."""

    def __init__(
        self, toolchain: Toolchain, shell: AgentShell, cloned: AsCloned, output: Output, folder: Path
    ) -> None:
        self._scripts_stop, self._readers_stop = Stop(), Stop()
        self._toolchain = toolchain.beside_agent(output, self._scripts_stop)
        self._agents_shell, self._shell = shell, shell.beside_agent(output, self._scripts_stop)
        self._readers_shell = shell.beside_agent(output, self._readers_stop)
        self._cloned, self._output, self._folder = cloned, output, folder / "setup"
        self._earlier_failures = len(toolchain.failures)
        # The agent's `glab` is only a stub, which set-up has never had on its PATH.
        self._tools, self._no_tools = bytes(folder / TOOL_FOLDER), bytes(self._folder / "no-tools")
        self.agents_own: Mapping[bytes, bytes] = {}  # The variables that the job gave only the agent.
        self.files = SetupFiles()
        self.failure_notes: list[str] = []
        self.exports_file = self._folder / "exports.sh"
        self._folder.mkdir()
        self._write(self.exports_file.name, b"")

    def run(self, activity: AgentActivity) -> None:
        toolchain = self._toolchain
        toolchain.forget_setup(self._earlier_failures)
        before = self._state(None)
        try:
            toolchain.set_up(self._shell.with_variables(self._fitted))
            self._write_exports()
        except JobCancelled:
            toolchain.tell(SETUP_CUT_SHORT)
        except Exception as error:  # The agent waits for an outcome. The message could quote the run's text.
            toolchain.tell(f"Set-up failed with {type(error).__name__}.")
        self.failure_notes = toolchain.notes[:]
        if before and (after := self._state(before)):
            self.files.doubt(before, after, activity.unattended(after.changed_at))
            self.files.add(before, after, activity.may_have_edited(after.changed_at))
        elif not self._readers_stop.cancelled:
            self._output.start()
            toolchain.tell(SETUP_FILES_UNKNOWN)

    def end(self, thread: threading.Thread, *, hands_in: bool) -> None:
        """End the scripts of the try that the thread runs."""
        self._scripts_stop.cancel()
        if hands_in:
            thread.join(HAND_IN_SECONDS)
        self._readers_stop.cancel()
        thread.join(ENDING_SECONDS)

    def _fitted(self, given: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
        """Take away the model's address behind the relay, which the agent would learn through set-up."""
        hidden = self.agents_own.keys() & {name.encode() for name in MODEL_ADDRESSES}
        kept = {name: value for name, value in given.items() if name not in hidden}
        return {**kept, b"PATH": given[b"PATH"].replace(self._tools, self._no_tools)}

    def _write_exports(self) -> None:
        exports = {
            name: value.replace(self._no_tools, self._tools)
            for name, value in self._toolchain.exports.items()
        }
        shell, own = self._agents_shell, self.agents_own
        script = export_script(shell.environment_with(own), shell.environment_with({**exports, **own}))
        self._write(self.exports_file.name, script)

    def _write(self, name: str, content: bytes) -> None:
        (file := self._folder / name).write_bytes(content)
        file.chmod(0o644)

    def _state(self, since: CheckoutState | None) -> CheckoutState | None:
        printed = bytearray()
        # The agent could have ended the reader, or printed in its place.
        with contextlib.suppress(StepFailed, OSError, ValueError, LookupError, TypeError, AttributeError):
            self._write("job_copy.py", Path(inspect.getfile(SetupTries)).read_bytes())
            self._write("read.py", STATE_READER.encode())
            request = shlex.quote(state_request(self._cloned, self._shell.scratch, since))
            self._readers_shell.with_variables(self._fitted).run(
                f"set -- {request}\n{python_command(self._folder / 'read.py')}",
                subprocess.DEVNULL,
                lambda data: printed.extend(data[: STATE_BYTES - len(printed)]),
                {b"PATH": os.environb.get(b"PATH", os.fsencode(os.defpath))},
            )
            return CheckoutState.parse(bytes(printed))
        return None
