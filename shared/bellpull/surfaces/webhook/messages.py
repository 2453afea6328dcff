"""What a client is told about a run, in an event or when it asks."""

from typing import Literal

from pydantic import ConfigDict

from bellpull.domain import WITH_HELP_TEXTS, Record
from bellpull.errors import FlowError, Reason
from bellpull.store.records import Status
from bellpull.store.waits import Awaited
from bellpull.surfaces.wording import words_for


class ClientFailure(Record):
    model_config = ConfigDict(title="Failure")

    reason: Reason
    message: str
    advice: str

    @classmethod
    def of(cls, error: FlowError) -> "ClientFailure":
        what, advice = words_for(error)
        return cls(reason=error.reason, message=f"{what} {error.detail}".strip(), advice=advice)


class ClientRun(Record):
    model_config = ConfigDict(title="Run", use_attribute_docstrings=WITH_HELP_TEXTS)

    run_id: str
    status: Status | Literal["waiting"]
    waits_for: Awaited | None = None
    """What a waiting run needs next: its turn in its thread or task, or a place under `concurrent_runs`."""
    job_url: str | None = None
    answer: str | None = None
    """The agent's Markdown as it wrote it. Escape it before you show it anywhere."""
    warning: str | None = None
    """Set if a finished run is no plain success, as when all of its changes were refused."""
    error: ClientFailure | None = None


class Event(Record):
    type: Literal["run.started", "run.completed", "run.failed"]
    timestamp: str
    data: ClientRun
