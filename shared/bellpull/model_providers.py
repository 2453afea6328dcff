"""The model providers whose keys the job's relay keeps from the agent, and whose calls it measures.

This module is joined into the job's script, so it uses only the standard library of Python 3.9.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# No slash, colon or escape, with which a name could lead to another route.
MODEL_IN_ROUTE = re.compile(r"(?<=/models/)[A-Za-z0-9][A-Za-z0-9._-]{0,199}(?=:)")


@dataclass(frozen=True)
class ModelProvider:
    name: str
    """The name before the slash in a model's name, which is also the provider's id in `genai-prices`."""
    title: str
    keys: tuple[str, ...]
    """The variables that can hold a key, with the usual one first."""
    addresses: tuple[str, ...]
    """The variables that can name another endpoint."""
    variable_prefixes: tuple[str, ...]
    """How the names of all its variables start. Set-up cannot export these to the agent."""
    key_header: str
    """The header that can carry a key, besides `Authorization`."""
    model_prefixes: tuple[str, ...]
    """How its models' names start. A name that fits no provider goes to OpenAI's API."""
    default_address: str
    routes: Mapping[str, str | None]
    """Maps a method and path to the API format in which tokens are counted, or to None for no tokens.

    `MODEL` stands for a model's name.
    """
    queries: tuple[str, ...] | None = None
    """The only parts of a call's query that are passed on, if others could hide the count of tokens."""

    def has_key(self, variables: Mapping[str, str]) -> bool:
        return any(map(variables.get, self.keys))

    def has_address(self, variables: Mapping[str, str]) -> bool:
        return any(map(variables.get, self.addresses))


MODEL_PROVIDERS = (
    ModelProvider(
        name="anthropic",
        title="Anthropic",
        keys=("ANTHROPIC_API_KEY", "ANTHROPIC_AUTH_TOKEN", "CLAUDE_CODE_OAUTH_TOKEN"),
        addresses=("ANTHROPIC_BASE_URL", "ANTHROPIC_API_BASE"),
        variable_prefixes=("ANTHROPIC_", "CLAUDE_"),
        key_header="x-api-key",
        model_prefixes=("claude",),
        default_address="https://api.anthropic.com",
        routes={
            "POST /v1/messages": "messages",
            "POST /messages": "messages",  # From a client that takes `/v1` to be part of the address.
            "POST /v1/messages/count_tokens": None,
            "GET /v1/models": None,
        },
    ),
    ModelProvider(
        name="openai",
        title="OpenAI",
        keys=("OPENAI_API_KEY",),
        addresses=("OPENAI_BASE_URL", "OPENAI_API_BASE"),
        variable_prefixes=("OPENAI_",),
        key_header="api-key",  # Azure's.
        model_prefixes=(),
        default_address="https://api.openai.com/v1",
        routes={
            "POST /chat/completions": "chat",
            "POST /responses": "responses",
            "POST /responses/compact": "responses",
            "GET /models": None,
        },
    ),
)
GOOGLE = ModelProvider(
    name="google",
    title="Google",
    keys=("GEMINI_API_KEY",),
    addresses=("GOOGLE_GEMINI_BASE_URL",),
    variable_prefixes=("GEMINI_", "GOOGLE_GEMINI_", "GOOGLE_GENAI_"),
    key_header="x-goog-api-key",
    model_prefixes=("gemini",),
    default_address="https://generativelanguage.googleapis.com",
    routes={
        "POST /v1beta/models/MODEL:generateContent": "gemini",
        "POST /v1beta/models/MODEL:streamGenerateContent": "gemini",
        "POST /v1beta/models/MODEL:countTokens": None,
    },
    queries=("alt=sse",),
)
ALL_PROVIDERS = (*MODEL_PROVIDERS, GOOGLE)
MODEL_KEYS = tuple(key for provider in MODEL_PROVIDERS for key in provider.keys)
MODEL_ADDRESSES = tuple(name for provider in ALL_PROVIDERS for name in provider.addresses)
MODEL_VARIABLE_PREFIXES = tuple(each for provider in MODEL_PROVIDERS for each in provider.variable_prefixes)


def relayed_providers(preset_keys: Sequence[str]) -> tuple[ModelProvider, ...]:
    """Return the providers that are relayed for an agent.

    Google's clients do not agree on a variable for the address, and one that ignored the relay's would send
    the placeholder to Google. So Google is relayed only for a preset that names its key.
    """
    return ALL_PROVIDERS if GOOGLE.keys[0] in preset_keys else MODEL_PROVIDERS


def route_and_model(route: str) -> tuple[str, str]:
    """Return the route as `ModelProvider.routes` spells it, and the model that it names, if any."""
    named = MODEL_IN_ROUTE.search(route)
    return MODEL_IN_ROUTE.sub("MODEL", route), named[0] if named else ""


def preset_provider(preset_keys: Sequence[str], variables: Mapping[str, str]) -> ModelProvider | None:
    """Return the provider that a preset calls.

    If the preset can call several, the model's name decides, or else the keys that are set.
    """
    own = {each.name: each for each in ALL_PROVIDERS if each.keys[0] in preset_keys}
    if len(own) < 2:
        return next(iter(own.values()), None)
    model, slash, _ = variables.get("BELLPULL_MODEL", "").partition("/")
    if slash:
        return own.get(model)
    if model:
        fitting = (each for each in own.values() if model.startswith(each.model_prefixes))
        return next(fitting, own.get("openai"))
    first, *others = own.values()
    if variables.get(first.keys[0]):
        return first
    configured = (each for each in others if each.has_key(variables) or each.has_address(variables))
    # An agent with a choice reads only the usual key, and turns to the next provider without it.
    return next(configured, others[0] if first.has_key(variables) else first)
