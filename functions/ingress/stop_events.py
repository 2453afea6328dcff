"""Consumes the events that look like a stop. They have a queue of their own, so they never wait."""

from typing import Any

from bellpull.batches import Message, consume
from bellpull.services import Services, from_environment
from bellpull.surfaces.gitlab import dispatch as gitlab
from bellpull.surfaces.slack import dispatch as slack

_SURFACES = {"gitlab": gitlab.handle_event, "slack": slack.handle_event}


def _handle(services: Services, message: Message) -> None:
    # GitLab's messages name no surface.
    _SURFACES[message.get("surface", "gitlab")](services, message)


def handler(event: dict[str, Any], _context: object) -> object:
    return consume(event, from_environment(), _handle)
