"""What the alarm was last told of the dead letters."""

from bellpull.domain import Record


class DeadLetterCount(Record):
    waiting: dict[str, int]
    """The number of waiting messages, by the queue's name. An empty queue is left out."""
    told_at: float
