"""The section on limits."""

from pydantic import Field

from bellpull.catalog.config.values import MAX_MINUTES, Section


class Limits(Section):
    """Limits that hold in each top-level group."""

    runs_per_person_per_hour: int = Field(default=20, ge=0, le=5000)
    """Runs that start by themselves, such as after a push, are counted apart, up to the same number."""
    concurrent_runs: int = Field(default=10, ge=0, le=5000)
    minutes_per_run: int = Field(default=60, ge=1, le=MAX_MINUTES)
    """A flow's own time limit holds if it is shorter."""
    minutes_waiting_for_runner: int = Field(default=30, ge=1, le=480)
    """How long a job may wait to be picked up."""
    monthly_spend_usd: float = Field(default=500, ge=0, allow_inf_nan=False)
    """Stops runs whose cost is measured, and refuses new ones. It counts reported costs too."""
    spend_per_run_usd: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Stops a run whose measured cost reaches this."""

    @property
    def max_reported_cost_usd(self) -> float:
        """The most that one run's own report counts for, since an agent can report any figure."""
        return max(self.monthly_spend_usd / 10, 5)
