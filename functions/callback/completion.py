"""Ends runs. EventBridge invokes it when a workload or a build ends, and the retry queue after a pause."""

from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.batches import consume
    from bellpull.catalog.read_once import config_read_once
    from bellpull.runners.codebuild import ended_run
    from bellpull.services import from_environment
    from bellpull.surfaces.loading import load_adapter
    from bellpull.trigger.advance import advance, handle_message
    from bellpull.trigger.registry import LOADERS

LOADERS.append(load_adapter)


@config_read_once()
def handler(event: dict[str, Any], _context: object) -> object:
    services = from_environment()
    if "Records" in event:
        return consume(event, services, handle_message)
    if event.get("source") != "aws.codebuild":
        handle_message(services, event["detail"])
    elif run_id := ended_run(event["detail"], services.environment.codebuild_project):
        advance(services, run_id)
    return None
