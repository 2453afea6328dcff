"""The ways in which a job ends early, and the function that writes its log."""

from __future__ import annotations

import contextlib
import os
import time
from dataclasses import dataclass

from bellpull.job_protocol import FailureCode, ResultStatus

POLL_SECONDS = 0.05


class RunEnded(Exception):
    """The gateway wants nothing more from this job."""


class CallFailed(Exception):
    """The gateway refused a call, or could not be reached."""


class StepFailed(Exception):
    """The run cannot succeed. `detail` is shown to the person who asked."""

    def __init__(self, detail: str, status: ResultStatus = "failed", *, code: FailureCode = "other") -> None:
        super().__init__(detail)
        self.detail, self.status, self.code = detail, status, code


class JobCancelled(StepFailed):
    """The runner has told the job to stop."""

    def __init__(self) -> None:
        super().__init__("The job was cancelled or ended by its runner.", code="cancelled")


class OtherStepFailed(Exception):
    """Ends a step, because the one beside it has failed. That one's failure is reported."""


@dataclass
class Stop:
    """Reasons to stop early. They are plain flags, because a signal handler must not take a lock."""

    cancelled: bool = False
    run_ended: bool = False
    other_step_failed: bool = False
    refusal: StepFailed | None = None  # Why the relay has refused the agent a call.
    spent_share: float = 0.0  # How much of the money that the run may spend is gone, from 0 to 1.
    claimed_at: float = 0.0  # When the claim was answered, which starts the time limit.
    deadline: float = float("inf")
    limit_minutes: int = 0
    closes_at: float = float("inf")  # When the gateway stops waiting for the result.

    def cancel(self, *_: object) -> None:
        self.cancelled = True

    def check(self) -> None:
        if self.run_ended:
            raise RunEnded
        if self.cancelled:
            raise JobCancelled
        if self.refusal:
            raise self.refusal
        if time.monotonic() > self.deadline:
            raise StepFailed(f"Its time limit is {self.limit_minutes} min.", "timed_out")
        if self.other_step_failed:
            raise OtherStepFailed

    def pause(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while not self.cancelled and time.monotonic() < until:
            time.sleep(POLL_SECONDS)


def say(step: str) -> None:
    # A runner that is cancelling the job may have closed the log already.
    with contextlib.suppress(OSError):
        os.write(1, f"bellpull: {step}\n".encode(errors="replace"))
