"""What an admin's command asks of the functions: a pause, or a live check."""

from bellpull.domain import Record, ServiceAccount


class Pause(Record):
    paused: bool
    note: str = ""


class LiveCheck(Record):
    """What `bellpull doctor --live` is asking for. Only somebody with AWS credentials can write it."""

    run_id: str
    account: ServiceAccount
    place: str
    """The group or project whose agent and environment are tried."""
    with_model: bool
    flow: str | None = None
    """The flow whose agent is tried, instead of the place's own."""
