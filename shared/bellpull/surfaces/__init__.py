"""The places from which people ask, and what their edges share.

The shared code is here because the edge loads this file anyway, and each further file slows a cold start.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any

from bellpull.constants import FORMAT

Payload = dict[str, Any]


class MalformedPayloadError(ValueError):
    """The body is nothing that the surface could have sent."""


class OversizedPayloadError(ValueError):
    """Not even the payload's outermost fields fit in a message."""


class UnverifiableError(Exception):
    """The request's authenticity cannot be checked at the moment."""


class Decision:
    """What to do with an authentic request: queue a message or a batch, and send a reply. Or neither."""

    def __init__(
        self,
        message: str | None = None,
        may_be_stop: bool = False,
        reply: str | None = None,
        batch: "Sequence[Decision]" = (),
    ) -> None:
        self.message, self.may_be_stop, self.reply = message, may_be_stop, reply
        self.batch = batch


def message_of(**fields: object) -> str:
    """Encode the fields as a queue message. The result is ASCII, so SQS accepts every character."""
    return json.dumps({"format": FORMAT, **fields}, separators=(",", ":"))


def secret_values(configured: object) -> list[str]:
    """Return the configured secrets as a list. During a rotation there are two, the old and the new."""
    values = configured if isinstance(configured, list) else [configured]
    return [value for value in values if isinstance(value, str) and value]


def is_deeper(payload: Payload, levels: int) -> bool:
    level: list[Any] = [payload]
    for _ in range(levels):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
        if not level:
            return False
    return True


def section(payload: Payload, name: str) -> Payload:
    found = payload.get(name)
    return found if isinstance(found, dict) else {}


def objects(payload: Payload, name: str) -> list[Payload]:
    found = payload.get(name)
    return [item for item in found if isinstance(item, dict)] if isinstance(found, list) else []


def text_in(payload: Payload, name: str) -> str:
    found = payload.get(name)
    # Half of a surrogate pair could not be stored.
    return found.encode(errors="replace").decode() if isinstance(found, str) else ""


def json_payload(body: bytes, parse_constant: Callable[[str], Any] | None = None) -> Payload:
    try:
        payload = json.loads(body, parse_constant=parse_constant)
    except (ValueError, RecursionError):
        # The decoder's own error holds the body, which must not reach a log.
        raise MalformedPayloadError("The body is not JSON.") from None
    if not isinstance(payload, dict):
        raise MalformedPayloadError("The body is not a JSON object.")
    return payload
