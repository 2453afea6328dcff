"""What a person's own `bellpull.yaml` means in the sandbox, which has other groups, accounts and runners."""

from dataclasses import dataclass, field
from typing import Any

from bellpull.catalog.config import Config, Scope
from bellpull.catalog.enablement import nearest_enablements, scopes_at
from bellpull.catalog.flows import BUILT_IN
from bellpull.catalog.merging import merge
from bellpull.catalog.tuning import flow_agent

_OF_INSTALLATION = {"agents", "models", "withhold_variables"}
_OF_ENABLEMENT = {"pinned_version_prefix", "may_change", "may_do"}
# These are for a container, and would change this machine or fail on it.
_OF_CONTAINER = ("image", "services", "install", "network")


@dataclass(frozen=True)
class OwnSettings:
    """Parts of a configuration, to be laid over the sandbox's."""

    installation: dict[str, Any] = field(default_factory=dict)
    # The project's set-up script is written for a container, so it runs only where a file asks for that.
    place: dict[str, Any] = field(default_factory=lambda: {"environment": {"project_file": False}})
    flows: dict[str, dict[str, Any]] = field(default_factory=dict)
    agents: dict[str, str] = field(default_factory=dict)
    """The name of each flow's agent."""
    notes: list[str] = field(default_factory=list)


def own_settings(config: Config, remote_path: str) -> OwnSettings:
    """Take what holds for the project at this path."""
    scopes = _scopes_for(config, remote_path)
    place = merge(scopes.values(), config).model_dump(mode="json", exclude_unset=True)
    installation = config.model_dump(mode="json", include=_OF_INSTALLATION, exclude_unset=True)
    usual_agent = place.pop("agent")
    environment = place.get("environment", {})
    environment.pop("runner_tags", None)
    unused = [key for key in _OF_CONTAINER if environment.pop(key, None) not in (None, "", [], "unlimited")]
    unused = [f"environment.{key}" for key in unused] + (["runner.image"] if config.runner.image else [])
    notes = [
        f"The settings for {next(iter(scopes))} apply."
        if scopes
        else "Only the file's top-level settings apply: no group or project in it fits origin's address."
    ]
    # Their tools would act on real systems.
    servers = [agent.pop("mcp_servers", None) for agent in installation.get("agents", {}).values()]
    if any(servers):
        notes.append("No agent gets its MCP servers here.")
    if unused:
        notes.append(f"With no container, these do not apply: {', '.join(unused)}.")
    if "environment.network" in unused:
        notes.append("So the agent reaches every host that you can.")
    flows = {flow: _flow_entry(scopes, flow) for flow in BUILT_IN}
    agents = {flow: flow_agent(scopes, flow) or usual_agent for flow in BUILT_IN}
    return OwnSettings(installation, place, flows, agents, notes)


def _scopes_for(config: Config, remote_path: str) -> dict[str, Scope]:
    """Return the entries for the repository, nearest first, or else the file's only outermost entry."""
    parts = remote_path.split("/")
    # GitLab can be installed under a path, with which its addresses then start.
    for start in range(len(parts)):
        if scopes := scopes_at(config.scopes, "/".join(parts[start:])):
            return scopes
    outermost = {
        path: scope for path, scope in config.scopes.items() if len(scopes_at(config.scopes, path)) == 1
    }
    return outermost if len(outermost) == 1 else {}


def _flow_entry(scopes: dict[str, Scope], flow: str) -> dict[str, Any]:
    enablement = nearest_enablements(scopes).get(flow)
    entry = (
        enablement.model_dump(mode="json", include=_OF_ENABLEMENT, exclude_unset=True) if enablement else {}
    )
    entries = [scope.flows[flow] for scope in scopes.values() if flow in scope.flows]
    rules = dict.fromkeys(filter(None, (each.extra_instructions.strip() for each in reversed(entries))))
    return entry | {
        "extra_instructions": "\n\n".join(rules),
        "time_limit_minutes": next(filter(None, (each.time_limit_minutes for each in entries)), None),
    }
