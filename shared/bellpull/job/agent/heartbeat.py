"""Telling the gateway that the job lives, and how its agent is getting on."""

from __future__ import annotations

import contextlib
import copy
import itertools
import threading
import time
from collections.abc import Callable, Iterator

from bellpull.job.agent.dialogue.conversation import AgentConversation
from bellpull.job.gateway import Gateway
from bellpull.job.output import Output
from bellpull.job.step_log import StepLog
from bellpull.job.stop import CallFailed, RunEnded, Stop, say
from bellpull.job_protocol import CommandsBody, MishapsBody, ProgressBody, StepBody

HEARTBEAT_SECONDS = 30.0
PROGRESS_SECONDS = 10.0  # Each checkpoint is a billed call.
STARTED = "The agent has started."


def add_mishaps(report: MishapsBody, mishaps: MishapsBody) -> None:
    """Add the mishaps to a checkpoint or a result. mypy allows `update` only between equal types."""
    report.update(mishaps)


class Heartbeat:
    """Sends heartbeats and progress to the gateway.

    It uses a thread, so that a slow gateway delays neither the output nor the time limit.
    """

    def __init__(
        self, gateway: Gateway, output: Output, stop: Stop, mishaps: Callable[[], MishapsBody], steps: StepLog
    ) -> None:
        self._gateway, self._output, self._stop = gateway, output, stop
        self.steps = steps
        self._sequence, self._one_at_a_time = itertools.count(1), threading.Lock()
        self._has_agent = False
        self._told_at, self._told_progress = time.monotonic(), ""
        self._told_commands: CommandsBody | None = None
        self._mishaps = mishaps
        self._told_mishaps: MishapsBody = {}
        self._told_steps: list[StepBody] = []
        self._untold_text = ""
        self._conversation: AgentConversation | None = None
        self._told_steering: tuple[bool, list[str]] = (False, [])

    def passed_on(self) -> list[str]:
        """The ids of the requester's further messages that the agent has taken."""
        return self._conversation.passed_on() if self._conversation else []

    @contextlib.contextmanager
    def beating(self) -> Iterator[None]:
        done = threading.Event()

        def beat() -> None:
            while not done.wait(PROGRESS_SECONDS):
                self._tell_if_due()

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    @contextlib.contextmanager
    def with_progress(self, conversation: AgentConversation | None) -> Iterator[None]:
        """Report the agent's progress during the block. What other steps print is not progress."""
        with self.steps.doing("agent"):
            with self._one_at_a_time:
                # The mishaps go again, since an earlier release keeps only those that come with text.
                self._told_mishaps, self._untold_text = {}, STARTED
                self._tell("")
                self._has_agent, self._conversation = True, conversation
            try:
                yield
            finally:
                self._has_agent = False

    def _tell_if_due(self) -> None:
        with self._one_at_a_time:
            progress = self._output.progress() if self._has_agent else self._told_progress
            news = progress if progress != self._told_progress else ""
            is_due = time.monotonic() >= self._told_at + HEARTBEAT_SECONDS
            has_changed = self._steering() != self._told_steering or self._mishaps() != self._told_mishaps
            if news or self._untold_text or is_due or has_changed or self.steps.record() != self._told_steps:
                self._tell(news)

    def _steering(self) -> tuple[bool, list[str]]:
        return bool(self._has_agent and self._conversation and self._conversation.can_steer), self.passed_on()

    def _tell(self, news: str) -> None:
        """Send a checkpoint, with one try. What does not arrive goes with the next heartbeat."""
        body: ProgressBody = {"sequence": next(self._sequence), "text": news or self._untold_text}
        # A job that is stopped or lost sends no result, so steps, mishaps and commands travel as they grow.
        if (steps := self.steps.record()) != self._told_steps:
            body["steps"] = steps
        mishaps = copy.deepcopy(self._mishaps())
        if mishaps != self._told_mishaps:
            add_mishaps(body, mishaps)
        commands = self._output.findings.commands.record() if self._has_agent else self._told_commands
        if commands != self._told_commands:
            body["commands"] = commands
        can_steer, passed_on = self._steering()
        if can_steer:
            body["can_steer"] = True
        if passed_on:
            body["passed_on"] = passed_on
        try:
            reply = self._gateway.send("checkpoints", body, ())
        except RunEnded:
            self._stop.run_ended = True
        except CallFailed:
            say("Skipping a checkpoint")
        else:
            self._told_at, self._told_progress = time.monotonic(), news or self._told_progress
            self._told_commands, self._told_mishaps, self._untold_text = commands, mishaps, ""
            self._told_steering, self._told_steps = (can_steer, passed_on), steps
            if self._conversation:
                for message in reply.get("steering", ()):
                    self._conversation.offer(message["id"], message["text"])
