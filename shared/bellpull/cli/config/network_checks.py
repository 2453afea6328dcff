"""Checks that each network limit can hold, and leaves the agent its services."""

from collections.abc import Iterator
from typing import cast

from bellpull.catalog.config import Config, NetworkOptions, Settings
from bellpull.catalog.enablement import nearest_enablements, scopes_at
from bellpull.catalog.problems import Finding, Location, quoted
from bellpull.catalog.service_addresses import missing_key, runs_containers, services_of
from bellpull.catalog.view import PlaceConfig

_MISSING = {
    "alias": "Its host's name depends on a variable, so add an `alias`.",
    "ports": "Its ports are not known, so write it as in `{name: IMAGE, ports: [8080]}`.",
}


def _limited_places(config: Config) -> Iterator[tuple[PlaceConfig, NetworkOptions]]:
    scopes = config.scopes
    for path in scopes:
        place = PlaceConfig(cast("Settings", config), path, scopes_at(scopes, path))
        if not place.opted_out and (limit := place.environment.network_limit):
            yield place, limit


def _where(config: Config, place: PlaceConfig, key: str) -> Location:
    """Return the location of the `environment` key that holds in a place."""
    path = next(
        path
        for path, scope in place.scopes.items()
        if scope.environment and key in scope.environment.model_fields_set
    )
    return "groups" if path in config.groups else "projects", path, "environment", key


def _obstacles(config: Config, place: PlaceConfig) -> Iterator[tuple[Location, str, str]]:
    """Yield the location, the description and the fix of all that keeps a place's agents from isolation."""
    if not place.environment.as_root:
        yield _where(config, place, "as_root"), "with `as_root: false`", "Remove that"
    for flow in (None, *nearest_enablements(place.scopes)):
        name = place.for_flow(flow).agent_name
        if name in config.agents and config.agents[name].isolate is False:
            obstacle = f"for the agent {quoted(name)}, which is not isolated"
            yield _where(config, place, "network"), obstacle, "Remove its `isolate: false`"


def required_limits_can_hold(config: Config) -> Iterator[Finding]:
    for place, limit in _limited_places(config):
        for at, obstacle, fix in _obstacles(config, place) if limit.required else ():
            way_out = "or set `network: unlimited` where it applies"
            yield at, f"The network limit cannot hold {obstacle}, so no run would start. {fix}, {way_out}."


def optional_limits_can_hold(config: Config) -> Iterator[Finding]:
    for place, limit in _limited_places(config):
        for at, obstacle, fix in () if limit.required else _obstacles(config, place):
            yield at, f"The network limit cannot hold {obstacle}, so runs go without it. {fix}."


def services_fit_the_limit(config: Config) -> Iterator[Finding]:
    for place, _ in _limited_places(config):
        for index, service in enumerate(services_of(place.environment)):
            at, name = (*_where(config, place, "services"), index), quoted(service.name)
            if runs_containers(service):
                yield (
                    at,
                    (
                        f"{name} runs containers, which have the runner's whole network. "
                        "With `ports`, it is a way round the network limit. Without, it cannot be reached."
                    ),
                )
            elif key := missing_key(service):
                yield at, f"The network limit keeps the agent from {name}. {_MISSING[key]}"
