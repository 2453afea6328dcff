"""Ends runs. EventBridge invokes it on `WorkloadFinished`, and the retry queue after a pause."""

from typing import Any

import bellpull.surfaces.adapters  # noqa: F401 (registers the adapters)
from bellpull.batches import consume
from bellpull.services import from_environment
from bellpull.trigger.callback import handle_message


def handler(event: dict[str, Any], _context: object) -> object:
    if "Records" in event:
        return consume(event, from_environment(), handle_message)
    handle_message(from_environment(), event["detail"])
    return None
