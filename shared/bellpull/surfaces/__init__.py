"""The places from which people ask, and what their edges share.

That stands here because the edge loads this file anyway, and each further one slows its cold start.
"""

from typing import Any

Payload = dict[str, Any]


class MalformedPayloadError(ValueError):
    """The body is nothing that the surface could have sent."""


class OversizedPayloadError(ValueError):
    """Not even the payload's outermost fields fit in a message."""


class Decision:
    """What to do with an authentic request: queue a message, send a reply, or with neither, ignore it."""

    def __init__(
        self, message: str | None = None, may_be_stop: bool = False, reply: str | None = None
    ) -> None:
        self.message, self.may_be_stop, self.reply = message, may_be_stop, reply


def section(payload: Payload, name: str) -> Payload:
    found = payload.get(name)
    return found if isinstance(found, dict) else {}
