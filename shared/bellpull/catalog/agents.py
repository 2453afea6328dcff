"""Agents by name, and what a job is told about one."""

from typing import cast

from bellpull.catalog.config import Agent, Defaults
from bellpull.catalog.model_headers import variables_in
from bellpull.catalog.presets import PRESETS
from bellpull.job_protocol import AgentSettings, McpServerSettings, OutputRules


def agent_named(settings: Defaults, name: str) -> Agent:
    return settings.agents.get(name) or Agent.model_validate({"preset": name})


def under_network_limit(agent: Agent) -> Agent:
    """Apply the defaults of a limit: it needs isolation, and a provider's search passes it."""
    return agent.model_copy(
        update={"isolate": agent.isolate is not False, "allow_web": bool(agent.allow_web)}
    )


def mcp_variables(settings: Defaults) -> set[str]:
    """Return the variables in the headers of any agent's MCP servers."""
    servers = (server for agent in settings.agents.values() for server in agent.mcp_servers.values())
    return {name for server in servers for name in variables_in(server.headers)}


def header_variables(settings: Defaults) -> list[str]:
    """Return the variables in any agent's headers. A group's agents share a workspace's variables."""
    of_models = {name for agent in settings.agents.values() for name in variables_in(agent.model_headers)}
    return sorted(of_models | mcp_variables(settings))


def servers_for_job(agent: Agent) -> dict[str, McpServerSettings]:
    return {
        name: cast("McpServerSettings", server.model_dump(exclude_defaults=True))
        for name, server in agent.mcp_servers.items()
    }


def _environment(agent: Agent) -> dict[str, str]:
    variables = {**(PRESETS[agent.preset].environment if agent.preset else {}), **agent.environment}
    if agent.allow_web is False:
        variables.pop("BELLPULL_ALLOW_WEB", None)
    chosen = {
        "BELLPULL_MODEL": agent.model,
        "BELLPULL_EFFORT": agent.effort,
        "BELLPULL_ALLOW_WEB": "true" if agent.allow_web else None,
    }
    return variables | {name: value for name, value in chosen.items() if value}


def _is_isolated(agent: Agent) -> bool:
    has_tokens = any(variables_in(server.headers) for server in agent.mcp_servers.values())
    return (agent.preset is not None or has_tokens) if agent.isolate is None else agent.isolate


def job_settings(agent: Agent) -> AgentSettings:
    settings: AgentSettings = {
        "isolate": _is_isolated(agent),
        "pass_variables": agent.pass_variables,
        "model_variables": agent.model_variables or [],
        "model_headers": agent.model_headers,
        "command": agent.command or "",
        "install": agent.install,
        "environment": _environment(agent),
        "output": None,
    }
    if agent.protocol and agent.command:
        settings["protocol"] = agent.protocol
    if agent.preset is None:
        return settings
    preset = PRESETS[agent.preset]
    # A team's own `install`, or its image if that is empty, may bring an older version.
    # Only an ACP preset has no plainer mode.
    may_differ = agent.install is not None and preset.protocol != "acp"
    if preset.protocol and not (agent.command or may_differ):
        settings["protocol"] = preset.protocol
    # A team's own `install` may need the checkout, and pip may run code that nobody has pinned.
    if preset.native and agent.install is None:
        settings["installs_while_cloning"] = True
    return {
        **settings,
        "command": agent.command or preset.command,
        "install": preset.install if agent.install is None else agent.install,
        "output": cast("OutputRules | None", preset.output),
        "key_variables": list(preset.key_variables),
    }
