"""Running a command as the agent's user, with the agent's environment."""

from __future__ import annotations

import contextlib
import copy
import os
import socket
import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO

from bellpull.job.agent.home import AgentHome, open_the_way
from bellpull.job.agent.tool import TOOL_FOLDER
from bellpull.job.agent_variables import AgentVariables, without_keys
from bellpull.job.clone.checkout import Checkout
from bellpull.job.environment import job_tokens
from bellpull.job.hand_in.output_files import OUTPUT_FOLDER
from bellpull.job.isolation import BesideAgent, Confinement, Isolated
from bellpull.job.loopback import listen_on_loopback
from bellpull.job.namespace import Returned
from bellpull.job.network.ways_out import WaysOut
from bellpull.job.output import Output
from bellpull.job.process import Speaker, supervise
from bellpull.job.redaction import Secrets
from bellpull.job.runner_folders import is_disposable
from bellpull.job.stop import Stop
from bellpull.job_protocol import AgentSettings


def encoded_variables(variables: Mapping[str, str]) -> dict[bytes, bytes]:
    return {name.encode(): value.encode(errors="surrogateescape") for name, value in variables.items()}


class AgentShell:
    """Runs commands in the checkout as the agent's user.

    After `hand_over`, the checkout and its folders are the agent's: root must not trust them.
    """

    def __init__(
        self,
        settings: AgentSettings,
        folder: Path,
        output: Output,
        stop: Stop,
        isolation: Isolated,
    ) -> None:
        self._folder, self._output, self._stop = folder, output, stop
        self.confinement, self.variables = isolation.confinement, AgentVariables(settings)
        self.end_daemons = isolation.end_daemons
        self._checkout = folder / "checkout"
        self.own_folder = folder / "agent"
        self.scratch = folder / "scratch"  # For the job's own work within `as_user`.
        self._made = (self.own_folder, self.scratch, folder / OUTPUT_FOLDER)
        for made in self._made:
            made.mkdir()
        self._environment: dict[bytes, bytes] = {}
        self.ways_out: WaysOut | None = None  # Under a network limit.

    def run(
        self,
        script: str,
        stdin: IO[bytes] | int | Speaker,
        keep_output: Callable[[bytes], None],
        variables: Mapping[bytes, bytes] | None = None,
    ) -> int:
        """Return the status of `sh -c` in the checkout. Only `variables` can give access to the model."""
        command = [b"sh", b"-c", script.encode()]
        environment = self.environment_with(variables or {})
        keep_error, stop = self._output.add_error, self._stop
        return supervise(
            command, self._checkout, environment, stdin, keep_output, keep_error, stop, self.confinement
        )

    def beside_agent(self, output: Output, stop: Stop) -> AgentShell:
        """Return a shell for a second thread, with the variables and the ways out that this one has now."""
        shell = copy.copy(self)
        shell._output, shell._stop = output, stop
        shell.confinement = self.confinement and BesideAgent(**vars(self.confinement))
        shell.ways_out = self.ways_out and self.ways_out.as_they_are()
        return shell

    def with_variables(self, change: Callable[[Mapping[bytes, bytes]], dict[bytes, bytes]]) -> AgentShell:
        shell = copy.copy(self)
        shell._environment = change(self._environment)
        return shell

    def environment_with(self, variables: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
        environment = {**self._environment, **variables}
        return self.ways_out.fitted(environment) if self.ways_out else environment

    def listen(self) -> socket.socket:
        """Return a listening socket on the loopback that the agent's commands see."""
        return self.ways_out.listen() if self.ways_out else listen_on_loopback()

    def install_environment(self) -> dict[bytes, bytes]:
        """Return the variables for an admin's install command, which runs as the job's own user."""
        return encoded_variables(self._with_own_folder(self.variables.of_job))

    def as_user(self) -> contextlib.AbstractContextManager[None]:
        """Return a context in which the job has only the agent's rights.

        A link that the agent made then cannot lead the job to a file that the agent may not use.
        """
        return self.confinement.user.acting() if self.confinement else contextlib.nullcontext()

    def call_as_user(self, work: Callable[[], Returned]) -> Returned:
        """Like `as_user`, for work that starts a program, which must be inside the network limit too.

        The agent may have put a `git` of its own in a folder on the PATH, such as an image's `/go/bin`.
        """
        return self.confinement.call(work) if self.confinement else work()

    def hand_over(self, checkout: Checkout, exports: Mapping[bytes, bytes]) -> None:
        """Give the checkout to the agent's user, and build the environment of its commands.

        Call it before the first command. `exports` are the variables that the environment's `install`
        exported.
        """
        exported = {os.fsdecode(name): os.fsdecode(value) for name, value in exports.items()}
        variables = self._with_own_folder(self.variables.without_model())
        variables.update(without_keys(exported, self.variables.keys))
        if self.confinement:
            variables.update(self._make_home(self.confinement, variables))
            for folder in (self._checkout, *self._made):
                self.confinement.user.give(folder)
        self._environment = encoded_variables(variables)
        if self.confinement and checkout.head_sha:
            # To git a file with a new owner looks edited, until `status` has read it again.
            self.run("git status --porcelain --untracked-files=no", subprocess.DEVNULL, lambda _: None)
            checkout.keep_index()

    def _make_home(self, confinement: Confinement, variables: Mapping[str, str]) -> dict[str, str]:
        home = AgentHome(self._folder / "home", confinement)
        if is_disposable():
            confinement.user.register(Path("/etc"), home.path)
            on_path = [Path(each) for each in variables["PATH"].split(":") if each.startswith("/")]
            closed = [self._folder, *confinement.closed]
            open_the_way(each for each in on_path if not any(map(each.is_relative_to, closed)))
        return home.make(variables, Secrets([*job_tokens(), *self.variables.keys]))

    def _with_own_folder(self, variables: Mapping[str, str]) -> dict[str, str]:
        path = f"{self.own_folder / 'bin'}:{self._folder / TOOL_FOLDER}:{variables.get('PATH', os.defpath)}"
        return {**variables, "BELLPULL_AGENT_DIR": str(self.own_folder), "PATH": path}
