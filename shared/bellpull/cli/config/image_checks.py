"""Checks that the small image, which `setup` writes into a new file, still serves the file's agents."""

from collections.abc import Iterator
from typing import cast

from bellpull.catalog.config import Agent, Config, Settings
from bellpull.catalog.enablement import nearest_enablements, scopes_at
from bellpull.catalog.images import SMALL_IMAGE
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.problems import Finding, quoted
from bellpull.catalog.view import PlaceConfig


def small_image_serves_the_agents(config: Config) -> Iterator[Finding]:
    if config.runner.image != SMALL_IMAGE:
        return
    for name, (agent, path) in _agents_in_the_runners_image(config).items():
        for who, what in _needs(name, agent):
            yield (
                ("runner", "image"),
                f"This image has no {what}, which {who} needs in {path}. "
                "Remove this line to get the preset's own image, or set `environment.image` there.",
            )


def _agents_in_the_runners_image(config: Config) -> dict[str, tuple[Agent, str]]:
    """Return each such agent by its name, with its first place. An `install` may add anything."""
    agents: dict[str, tuple[Agent, str]] = {}
    scopes = config.scopes
    for path in scopes:
        place = PlaceConfig(cast("Settings", config), path, scopes_at(scopes, path))
        if place.opted_out or place.environment.image or place.environment.install:
            continue
        for each in map(place.for_flow, (None, *nearest_enablements(place.scopes))):
            if each.agent().install is None:
                agents.setdefault(each.agent_name, (each.agent(), path))
    return agents


def _needs(name: str, agent: Agent) -> Iterator[tuple[str, str]]:
    if agent.preset and (what := PRESETS[agent.preset].also_needs):
        yield f"the agent {quoted(name)}", what
    for server, settings in agent.mcp_servers.items():
        if settings.command in ("node", "npm", "npx"):
            yield f"the MCP server {quoted(server)}", "Node.js"
