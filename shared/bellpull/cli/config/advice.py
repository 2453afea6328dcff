"""Advice for mistakes that a list of the right keys does not explain, such as another program's settings."""

from typing import Any

from pydantic import BaseModel

from bellpull.catalog.config import Config, JobEnvironment, McpServer, NetworkOptions, Scope

_SET_A_LIMIT = "To set a limit, write `environment: {network: {allow: [pypi]}}` under a group or project."
_DUOS = "It is GitLab Duo's, and belongs in a project's .gitlab/duo/agent-config.yml."
_NAME_SERVERS = "Write `mcp_servers` under one of the `agents`."
_CHOOSE_A_RUNNER = "To choose a runner for a group or project, write `environment: {runner_tags: [large]}`."

_FOR_KEY_ANYWHERE = {
    "network": _SET_A_LIMIT,
    "network_policy": f"{_DUOS} {_SET_A_LIMIT}",
    "mcpServers": _NAME_SERVERS,
    "mcp_servers": _NAME_SERVERS,
}
_FOR_KEY_IN: dict[type[BaseModel], dict[str, str]] = {
    Config: {"environment": "Write it under a group or project."},
    Scope: dict.fromkeys(("runner", "runner_tags", "tags"), _CHOOSE_A_RUNNER),
    JobEnvironment: dict.fromkeys(("runner", "tags"), _CHOOSE_A_RUNNER),
    NetworkOptions: {
        "allowed_domains": "List the hosts under `allow`.",
        "denied_domains": f"{_DUOS} Here, all that `allow` leaves out is denied.",
        "include_recommended_allowed": "List groups of hosts under `allow`, such as `pypi` and `npm`.",
    },
    McpServer: {
        "type": "Leave it out. A `url` must speak Streamable HTTP, not the older SSE, "
        "and a `command` uses standard input and output."
    },
}
_FOR_VALUE_OF: dict[type[BaseModel], str] = {
    NetworkOptions: "Write `network: {allow: [pypi]}` with your hosts, or `network: unlimited`."
}


def for_unknown_key(section: type[BaseModel], key: str) -> str | None:
    return _FOR_KEY_IN.get(section, {}).get(key) or _FOR_KEY_ANYWHERE.get(key)


def for_wrong_value(options: list[Any]) -> str | None:
    """Return how to write a setting that takes one of these types."""
    return next((text for section, text in _FOR_VALUE_OF.items() if section in options), None)
