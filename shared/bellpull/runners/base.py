"""What the gateway needs from a place that runs jobs."""

from collections.abc import Mapping
from typing import Protocol

from bellpull.catalog.view import ConfigView
from bellpull.errors import BellpullError
from bellpull.store.records import Job, Outcome, Workflow, Workload


class BadProof(BellpullError):
    """A job could not show that it was started for this run."""


class Runner(Protocol):
    def start(self, workflow: Workflow, config: ConfigView, *, may_have_started: bool) -> Workload:
        """Start the run's job, or return the one that an earlier try started."""

    def identify(self, workflow: Workflow, config: ConfigView, proof: Mapping[str, str]) -> Job:
        """Check a job's proof, or raise `BadProof`."""

    def verdict(self, workflow: Workflow, config: ConfigView, workload: Workload) -> Outcome | None:
        """Why a job ended without reporting, or `None` while it is waiting or running."""

    def cancel(self, workflow: Workflow, config: ConfigView) -> None:
        """End whatever is still running for this run."""
