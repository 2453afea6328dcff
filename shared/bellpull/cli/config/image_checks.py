"""Checks that the small image, which `setup` writes into a new file, still serves what the file runs."""

import re
from collections.abc import Iterator
from typing import cast

from bellpull.catalog.config import Agent, Config, Settings
from bellpull.catalog.enablement import nearest_enablements, scopes_at
from bellpull.catalog.images import SMALL_IMAGE
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.problems import Finding, quoted
from bellpull.catalog.view import PlaceConfig

_LACKED = {"Node.js": "node|np[mx]", "pip": "pip[3x]?|python3? -m (pip|venv)", "make": "make"}
_COMMAND_START = r"(?m)(^|[;&|]|\bexec )[ \t]*"
_MAY_FETCH_TOOLS = r"\b(apt|curl|wget)\b"


def small_image_serves_the_agents(config: Config) -> Iterator[Finding]:
    if config.runner.image != SMALL_IMAGE:
        return
    first_places: dict[tuple[str, str], str] = {}
    scopes = config.scopes
    for path in scopes:
        for need in _needs_at(PlaceConfig(cast("Settings", config), path, scopes_at(scopes, path))):
            first_places.setdefault(need, path)
    for (who, what), path in first_places.items():
        yield (
            ("runner", "image"),
            f"This image has no {what}, which {who} needs in {path}. "
            "Remove this line to get the larger default, or set `environment.image` there.",
        )


def _needs_at(place: PlaceConfig) -> Iterator[tuple[str, str]]:
    """Yield who needs what the image lacks. The environment's `install` may add anything."""
    if place.opted_out or place.environment.image or place.environment.install:
        return
    yield from _needs_of_script("`setup`", place.environment.setup)
    for each in map(place.for_flow, (None, *nearest_enablements(place.scopes))):
        yield from _needs_of_agent(f"the agent {quoted(each.agent_name)}", each.agent())


def _needs_of_agent(who: str, agent: Agent) -> Iterator[tuple[str, str]]:
    yield from _needs_of_script(who, agent.install, agent.command)
    if agent.install is not None:
        return
    if agent.preset and (what := PRESETS[agent.preset].also_needs):
        yield who, what
    for name, server in agent.mcp_servers.items():
        yield from _needs_of_script(f"the MCP server {quoted(name)}", server.command, *server.args)


def _needs_of_script(who: str, *parts: str | None) -> Iterator[tuple[str, str]]:
    script = "\n".join(filter(None, parts))
    if not re.search(_MAY_FETCH_TOOLS, script):
        for what, commands in _LACKED.items():
            if re.search(rf"{_COMMAND_START}({commands})(?!\S)", script):
                yield who, what
