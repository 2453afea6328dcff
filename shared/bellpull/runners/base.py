"""What the gateway needs from a place that runs jobs."""

from typing import Protocol

from bellpull.catalog.view import GlobalConfig, PlaceConfig
from bellpull.errors import BellpullError, Wording
from bellpull.job_protocol import ClaimRequest
from bellpull.store.records import ClaimedJob, Outcome, Run, Workload

JOB_CANCELLED = "The job was cancelled."


class BadProof(BellpullError):
    """A job could not show that it was started for this run."""


class JobRunner(Protocol):
    def start(self, run: Run, config: PlaceConfig, *, may_have_started: bool) -> Workload:
        """Start the run's job, or return the one that an earlier try started."""

    def identify(self, run: Run, config: GlobalConfig, proof: ClaimRequest) -> ClaimedJob:
        """Check a job's proof, or raise `BadProof`."""

    def verdict(self, run: Run, config: GlobalConfig, workload: Workload) -> Outcome | None:
        """Why a job ended without reporting, or `None` while it is waiting or running."""

    def was_cancelled(self, run: Run, config: GlobalConfig, workload: Workload) -> bool:
        """Whether somebody has cancelled the job, which may go on for a while and report as if nobody had."""

    def why_unclaimed(self, run: Run, config: GlobalConfig, workload: Workload) -> Wording | None:
        """What has kept a job from claiming its run in time and what to do, if the runner can tell."""

    def cancel(self, run: Run, config: GlobalConfig) -> None:
        """End whatever is still running for this run."""
