"""The stored queue of messages to one person, for a chat that reports delivery only later."""

from typing import Any, Literal, Self

from bellpull.domain import Record


class _Changing(Record):
    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)


class OutboxBody(Record):
    message: dict[str, Any]


class OutboxEntry(_Changing):
    id: str
    is_ending: bool
    state: Literal["waiting", "unsure", "accepted", "kept", "done"] = "waiting"
    """An entry is `unsure` from just before a send until a response or a status arrives.

    An ending that failed is `kept` until the person writes again.
    """
    at: float
    """When the entry was last sent, or else when it was added."""
    due: float = 0
    """The earliest time of the next send. Until then the entries behind this one wait too."""
    sends: int = 0
    message_id: str = ""


class OutboxQueue(_Changing):
    line: tuple[OutboxEntry, ...] = ()
    wrote_at: float = 0
    paid_until: float = 0
    """When the sends so far would have ended, had they been spaced at the allowed rate."""

    def find(self, entry_id: str) -> OutboxEntry | None:
        return next((entry for entry in self.line if entry.id == entry_id), None)

    def sent_as(self, message_id: str) -> OutboxEntry | None:
        return next((entry for entry in self.line if message_id and entry.message_id == message_id), None)

    def with_entry(self, new: OutboxEntry) -> "OutboxQueue":
        return self.changed(line=tuple(new if entry.id == new.id else entry for entry in self.line))

    def next_to_send(self, now: float) -> OutboxEntry | None:
        """Return the entry to send now, if any. A `kept` entry blocks only the rest of its own run."""
        held = set()
        for entry in self.line:
            run_id = entry.id.partition("#")[0]
            if entry.state == "kept":
                held.add(run_id)
            elif entry.state != "done" and run_id not in held:
                if now < entry.due:
                    return None
                if entry.state != "accepted":
                    return entry
        return None
