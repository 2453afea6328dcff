"""What a run on a stranger's fork does not get. Set-up and the agent would run the stranger's code."""

from fnmatch import fnmatchcase
from typing import TypedDict

from bellpull.catalog.config import Agent
from bellpull.catalog.presets import PRESETS
from bellpull.markdown import code_span
from bellpull.model_providers import MODEL_VARIABLE_PREFIXES

_NAMED_VARIABLES = 10
_MAKERS = tuple(f"{prefix}*" for prefix in MODEL_VARIABLE_PREFIXES)
_OTHER_PROVIDERS = ("*_API_KEY", "*_API_BASE")
_CLOUDS = {
    "bedrock": ("AWS_*",),
    "vertex": ("GOOGLE_*", "VERTEX*", "CLOUD_ML_REGION"),
    "azure": ("AZURE_*",),
}
_BUILD_ROLE = "AWS_CONTAINER_*"


class ForkSettings(TypedDict):
    """The keys of `AgentSettings` that differ on a stranger's fork."""

    withhold_variables: bool
    pass_variables: list[str]
    model_variables: list[str]
    held_variables: list[str]
    stored_keys: list[str]


def limited_agent(agent: Agent, withholds_variables: bool) -> ForkSettings:
    """Return the job's settings that leave the agent only the variables with which it reaches its model."""
    kept, guesses = agent.model_variables, _model_patterns(agent)
    if kept is None:
        kept = [name for name in agent.pass_variables if _matches(name, [*guesses, _BUILD_ROLE])]
        kept += [] if withholds_variables else guesses
    return {
        "withhold_variables": True,
        "pass_variables": [],
        "model_variables": kept,
        "held_variables": [name for name in agent.pass_variables if name not in kept],
        "stored_keys": ["*"] if agent.command or _calls_any_provider(agent) else guesses,
    }


def _calls_any_provider(agent: Agent) -> bool:
    return agent.preset is None or PRESETS[agent.preset].calls_any_provider


def _model_patterns(agent: Agent) -> list[str]:
    """Guess the patterns of the model's variables from the agent's settings."""
    settings = str([agent.model, agent.command, agent.environment, agent.pass_variables]).lower()
    of_clouds = [pattern for word, patterns in _CLOUDS.items() if word in settings for pattern in patterns]
    return [*_MAKERS, *of_clouds, *(_OTHER_PROVIDERS if _calls_any_provider(agent) else ())]


def _matches(name: str, patterns: list[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def held_back_note(held: list[str], *, withholds_variables: bool, skips_setup: bool) -> list[str]:
    """Return a note for the thread and the agent on what the run did not get, if anything."""
    lacks = []
    if skips_setup:
        lacks.append("Set-up was not run (`setup_on_forks`), so dependencies may be missing.")
    if not withholds_variables:
        lacks.append("The agent got none of the workspace's variables but those for its model.")
    elif held:
        named = ", ".join(map(code_span, held[:_NAMED_VARIABLES]))
        lacks.append(f"The agent did not get {named}{' and more' if held[_NAMED_VARIABLES:] else ''}.")
    why = "The merge request comes from a fork, and its author may not push to this project."
    return [" ".join([why, *lacks])] if lacks else []
