"""Consumes the events that look like a stop. They have a queue of their own, so they never wait."""

from typing import Any

from bellpull.batches import Message, consume
from bellpull.services import Services, from_environment
from bellpull.surfaces.gitlab import dispatch as gitlab
from bellpull.surfaces.slack import dispatch as slack


def _handle(services: Services, message: Message) -> None:
    (slack if message.get("surface") == "slack" else gitlab).handle_event(services, message)


def handler(event: dict[str, Any], _context: object) -> object:
    return consume(event, from_environment(), _handle)
