"""Which enablement holds at a path, and which events it answers."""

from collections.abc import Mapping

from bellpull.catalog.config import Enablement, Scope
from bellpull.catalog.flows import Flow
from bellpull.trigger_table import EventType


def ancestry(path: str) -> list[str]:
    """Return the path and each of its parents, nearest first."""
    parts = path.lower().split("/") if path else []
    return ["/".join(parts[:end]) for end in range(len(parts), 0, -1)]


def scopes_at(scopes: Mapping[str, Scope], path: str) -> dict[str, Scope]:
    return {parent: scopes[parent] for parent in ancestry(path) if parent in scopes}


def own_enablements(scope: Scope) -> dict[str, Enablement]:
    """Return the scope's entries that enable a flow, or opt out of one."""
    return {name: entry for name, entry in scope.flows.items() if not entry.only_tunes}


def nearest_enablements(scopes: Mapping[str, Scope]) -> dict[str, Enablement]:
    """Return the flows that these scopes enable. The scopes are given nearest first."""
    found: dict[str, Enablement] = {}
    for scope in scopes.values():
        if scope.enabled is False:
            break
        found = own_enablements(scope) | found
    return {name: item for name, item in found.items() if item.enabled}


def firing_events(flow: Flow, enablement: Enablement) -> tuple[EventType, ...]:
    """Return the events that start a flow: its triggers that are not turned off, and those opted into."""
    declared = (event for event in flow.triggers if enablement.triggers.get(event, True))
    return (*declared, *(event for event in flow.opt_in_triggers if enablement.triggers.get(event)))
