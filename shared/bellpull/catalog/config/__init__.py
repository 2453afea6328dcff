"""The schema of `bellpull.yaml`. Field descriptions become the JSON Schema's help texts."""

from bellpull.catalog.config.agents import Agent, Model
from bellpull.catalog.config.environment import JobEnvironment, NetworkOptions, Service
from bellpull.catalog.config.flows import CustomFlow, Enablement, Exclusions, Sponsor
from bellpull.catalog.config.installation import Config, Defaults, Settings
from bellpull.catalog.config.limits import Limits
from bellpull.catalog.config.mcp import McpServer
from bellpull.catalog.config.places import DEFAULT_BRANCH_PREFIX, Scope
from bellpull.catalog.config.schedules import MAX_SCHEDULED_PROJECTS, Schedule
from bellpull.catalog.config.surfaces import WhatsApp
from bellpull.catalog.config.values import (
    MAX_MINUTES,
    MAX_SCRIPT_CHARACTERS,
    Flag,
    MayChange,
    Section,
)

__all__ = [
    "DEFAULT_BRANCH_PREFIX",
    "MAX_MINUTES",
    "MAX_SCHEDULED_PROJECTS",
    "MAX_SCRIPT_CHARACTERS",
    "Agent",
    "Config",
    "CustomFlow",
    "Defaults",
    "Enablement",
    "Exclusions",
    "Flag",
    "JobEnvironment",
    "Limits",
    "MayChange",
    "McpServer",
    "Model",
    "NetworkOptions",
    "Schedule",
    "Scope",
    "Section",
    "Service",
    "Settings",
    "Sponsor",
    "WhatsApp",
]
