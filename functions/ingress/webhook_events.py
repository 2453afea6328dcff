"""Consumes the queue of runs that the signed webhook has accepted."""

from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    import bellpull.surfaces.webhook.adapter  # noqa: F401 (registers the adapter)
    from bellpull.batches import consume
    from bellpull.services import from_environment
    from bellpull.trigger.advance import handle_message


def handler(event: dict[str, Any], _context: object) -> object:
    return consume(event, from_environment(), handle_message)
