"""Events that get no reply at all. They leave no run, only a log line and a count."""

from bellpull.telemetry import count, logger


class Dropped(Exception):
    """Raised when a check rejects an event. The message tells an admin why, if they repeat the check."""

    def __init__(self, cause: str, explanation: str) -> None:
        super().__init__(explanation)
        self.cause = cause


def drop(cause: str) -> None:
    logger.info("Event dropped", cause=cause)
    count("EventsDropped", cause=cause)
