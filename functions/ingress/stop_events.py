"""Consumes the events that look like a stop. They have a queue of their own, so they never wait."""

from importlib import import_module
from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.batches import Message, consume
    from bellpull.services import Services, from_environment

# Each is imported at its first stop, so that no surface pays for another.
_SURFACES = {"gitlab": "bellpull.surfaces.gitlab.dispatch", "slack": "bellpull.surfaces.slack.dispatch"}


def _handle(services: Services, message: Message) -> None:
    # GitLab's messages name no surface.
    import_module(_SURFACES[message.get("surface", "gitlab")]).handle_event(services, message)


def handler(event: dict[str, Any], _context: object) -> object:
    return consume(event, from_environment(), _handle)
