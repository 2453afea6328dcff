"""Consumes the queue that Teams and WhatsApp share."""

from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.batches import consume
    from bellpull.services import from_environment
    from bellpull.surfaces.loading import handle_event


def handler(event: dict[str, Any], _context: object) -> object:
    return consume(event, from_environment(), handle_event)
