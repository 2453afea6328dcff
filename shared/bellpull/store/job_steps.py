"""The steps that a run's job has reported."""

from bellpull.domain import Record


class JobStep(Record):
    """The times are by the gateway's clock."""

    name: str
    """A `StepName`. A row of a later release may have another."""
    began_at: float
    ended_at: float | None = None
