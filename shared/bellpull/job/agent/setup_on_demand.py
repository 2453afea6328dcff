"""Set-up that runs beside the agent, once the agent calls for it."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from bellpull.brief.job_notes import (
    SETUP_GOES_ON,
    kept_files_note,
    on_demand_note,
    setup_report,
)
from bellpull.job.agent.activity import AgentActivity
from bellpull.job.agent.setup_calls import SetupAnswer, SetupCalls
from bellpull.job.agent.setup_try import SetupTries
from bellpull.job.agent.shell import AgentShell
from bellpull.job.agent.tool import TOOL_FOLDER
from bellpull.job.output import Output
from bellpull.job.stop import Stop

SETUP_WAIT_SECONDS = 100  # Claude Code and OpenCode give a command two minutes.
STILL_RUNNING_STATUS = 75  # EX_TEMPFAIL


class SetupOnDemand:
    """One try runs at a time, in a thread, whatever becomes of its callers.

    A new one begins only after a failure that the agent has been told.
    """

    def __init__(
        self, tries: SetupTries, shell: AgentShell, output: Output, stop: Stop, folder: Path
    ) -> None:
        self._tries, self._shell, self._output, self._stop = tries, shell, output, stop
        self._folder = folder
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._activity = AgentActivity(reports_steps=False)
        self._may_begin, self._is_closed = True, False

    def note(self) -> str:
        return on_demand_note(self._tries.exports_file)

    @contextlib.contextmanager
    def offered(self, agents_own: Mapping[bytes, bytes]) -> Iterator[Callable[[bytes], None]]:
        """Take calls during the block, and yield what must be given the agent's output."""
        self._tries.agents_own = agents_own
        calls = SetupCalls(self._shell.listen(), self._answer)
        address = self._folder / TOOL_FOLDER / "setup.json"
        address.write_text(calls.address())
        address.chmod(0o644)
        with calls.serving():
            try:
                yield self._hear
            finally:
                self._close()

    def _hear(self, chunk: bytes) -> None:
        self._output.add_output(chunk)
        if self._is_running():
            self._activity.hear(chunk)

    def _is_running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def _answer(self, keep: list[str], has_left: Callable[[], bool]) -> SetupAnswer:
        if keep:
            return self._keep(keep)
        with self._lock:
            if self._may_begin and not self._is_closed:
                self._begin()
            thread, wait = self._thread, self._activity.begin_wait()
        seen_at, until = time.time(), time.monotonic() + SETUP_WAIT_SECONDS
        while thread and thread.is_alive():
            asked_at = time.time()
            if has_left() or time.monotonic() > until:
                wait[1] = seen_at  # The agent may have gone on since.
                return STILL_RUNNING_STATUS, SETUP_GOES_ON
            seen_at = asked_at
        with self._lock:
            failures = self._tries.failure_notes
            self._may_begin = bool(failures) and not self._is_running()
            names = [*map(os.fsdecode, self._tries.files.entries)]
            return int(bool(failures)), setup_report(self._tries.exports_file, failures, names)

    def _begin(self) -> None:
        findings = self._output.findings
        self._activity = AgentActivity(bool(findings.listener or findings.rules.get("command")))
        self._may_begin = False
        self._thread = threading.Thread(target=self._tries.run, args=(self._activity,), daemon=True)
        self._thread.start()

    def _keep(self, names: list[str]) -> SetupAnswer:
        with self._lock:
            if self._is_running():
                return STILL_RUNNING_STATUS, SETUP_GOES_ON
            unknown = [name for name in names if not self._tries.files.give_to_agent(os.fsencode(name))]
        return int(bool(unknown)), kept_files_note(unknown)

    def _close(self) -> None:
        """End a try that outlasts the agent. If there will be a hand-in, wait until its files are known."""
        with self._lock:
            self._is_closed = True
            self._activity.begin_wait()  # It edits nothing from now on.
        if self._thread and self._thread.is_alive():
            self._tries.end(self._thread, hands_in=not (self._stop.cancelled or self._stop.run_ended))
