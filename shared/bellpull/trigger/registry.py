"""Adapters by key. Subclassing `Adapter` with an `adapter_key` is what registers one."""

from collections.abc import Callable
from typing import Any

from bellpull.trigger.hooks import Intake

ADAPTERS: dict[str, type[Intake[Any, Any]]] = {}
LOADERS: list[Callable[[str], None]] = []
"""Each loader is called with a key that is not registered, and may import that key's adapter."""


def register(adapter: type[Intake[Any, Any]]) -> None:
    if other := ADAPTERS.get(adapter.adapter_key):
        raise TypeError(
            f"{adapter.__name__} repeats the adapter key '{adapter.adapter_key}' of {other.__name__}."
        )
    ADAPTERS[adapter.adapter_key] = adapter


def find_adapter(key: str) -> type[Intake[Any, Any]] | None:
    for load in LOADERS:
        if key not in ADAPTERS:
            load(key)
    return ADAPTERS.get(key)


def answers_in_gitlab(key: str) -> bool:
    adapter = find_adapter(key)
    return adapter is not None and adapter.answers_in_gitlab
