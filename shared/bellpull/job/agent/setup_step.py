"""Handing the checkout to the agent's user, and setting the project up in it."""

from __future__ import annotations

import contextlib
import subprocess
from pathlib import Path

from bellpull.brief.job_notes import SETUP_FILES_UNKNOWN
from bellpull.job.agent.setup_on_demand import SetupOnDemand
from bellpull.job.agent.setup_try import SetupTries
from bellpull.job.agent.shell import AgentShell
from bellpull.job.agent.toolchain import Toolchain
from bellpull.job.clone.checkout import Checkout
from bellpull.job.hand_in.agent_work import find_setup_files
from bellpull.job.hand_in.history import AsCloned
from bellpull.job.hand_in.setup_files import SetupFiles
from bellpull.job.network.limit import NetworkLimit
from bellpull.job.output import Output
from bellpull.job.stop import Stop


class ProjectSetup:
    def __init__(
        self,
        toolchain: Toolchain,
        shell: AgentShell,
        network: NetworkLimit,
        output: Output,
        stop: Stop,
        folder: Path,
    ) -> None:
        self._toolchain, self._shell, self._network = toolchain, shell, network
        self._output, self._stop, self._folder = output, stop, folder
        self.files = SetupFiles()
        self.on_demand: SetupOnDemand | None = None

    def prepare(
        self, checkout: Checkout, cloned: AsCloned, run_url: str, until_hand_in: contextlib.ExitStack
    ) -> list[str]:
        """Hand the checkout to the agent's user, run or offer set-up, and return notes for the agent."""
        toolchain, shell = self._toolchain, self._shell
        ways_out = self._network.ways_out(shell.variables, toolchain.exports, self._folder)
        shell.ways_out = until_hand_in.enter_context(ways_out)
        shell.hand_over(checkout, toolchain.exports)
        toolchain.exports.clear()  # The shell has them now, fitted to the agent's user.
        if toolchain.has_setup and toolchain.is_on_demand:
            tries = SetupTries(toolchain, shell, cloned, self._output.for_another(), self._folder)
            self.files = tries.files
            self.on_demand = SetupOnDemand(tries, shell, self._output, self._stop, self._folder)
        elif toolchain.has_setup:
            self._run_scripts(cloned)
        notes = [*toolchain.notes, *([self.on_demand.note()] if self.on_demand else self.files.notes())]
        if shell.ways_out:
            shell.ways_out.open_for_agent(shell.variables, run_url)
            notes.append(shell.ways_out.note())
        return notes

    def _run_scripts(self, cloned: AsCloned) -> None:
        toolchain, shell = self._toolchain, self._shell
        toolchain.set_up(shell)
        try:
            self.files = shell.call_as_user(lambda: find_setup_files(cloned, shell.scratch))
        except (subprocess.SubprocessError, OSError):
            self._output.start()
            toolchain.tell(SETUP_FILES_UNKNOWN)
