"""Agents by name, and what a job is told about one."""

from typing import Any

from bellpull.catalog.config import Agent, Defaults
from bellpull.catalog.presets import PRESETS


def agent_named(settings: Defaults, name: str) -> Agent:
    return settings.agents.get(name) or Agent.model_validate({"preset": name})


def job_settings(agent: Agent) -> dict[str, Any]:
    environment = agent.environment | ({"BELLPULL_MODEL": agent.model} if agent.model else {})
    if agent.preset is None:
        return {
            "command": agent.command,
            "install": agent.install,
            "environment": environment,
            "output": None,
        }
    preset = PRESETS[agent.preset]
    return {
        "command": agent.command or preset.command,
        "install": preset.install if agent.install is None else agent.install,
        "environment": {**preset.environment, **environment},
        "output": preset.output,
    }
