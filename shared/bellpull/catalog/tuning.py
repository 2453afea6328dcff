"""What the entries at and above a place say of a flow's agent, instructions and time limit.

Each function takes the scopes nearest first. These settings hold whether or not the flow is enabled.
"""

from collections.abc import Mapping
from typing import Any

from bellpull.catalog.config import Scope
from bellpull.catalog.flows import FlowConfig


def flow_agent(scopes: Mapping[str, Scope], flow: str) -> str | None:
    """Return the agent of the nearest scope that names one. There the flow's entry wins."""
    for scope in scopes.values():
        entry = scope.flows.get(flow)
        if name := (entry and entry.agent) or scope.agent:
            return name
    return None


def tuned(config: FlowConfig, scopes: Mapping[str, Scope], flow: str) -> FlowConfig:
    """Return the flow's configuration with the nearest time limit, and every entry's extra instructions."""
    entries = [scope.flows[flow] for scope in scopes.values() if flow in scope.flows]
    update: dict[str, Any] = {}
    if minutes := next(filter(None, (entry.time_limit_minutes for entry in entries)), None):
        update["time_limit_minutes"] = minutes
    # A YAML anchor easily gives a project its group's text again.
    if rules := dict.fromkeys(filter(None, (entry.extra_instructions.strip() for entry in entries[::-1]))):
        update["instructions"] = "\n\n".join([config.instructions.strip(), *rules])
    return config.model_copy(update=update)
