"""Adapters by key. Subclassing `Adapter` with an `adapter_key` is what registers one."""

from typing import Any

from bellpull.trigger.hooks import Intake

ADAPTERS: dict[str, type[Intake[Any, Any]]] = {}


def register(adapter: type[Intake[Any, Any]]) -> None:
    if other := ADAPTERS.get(adapter.adapter_key):
        raise TypeError(
            f"{adapter.__name__} repeats the adapter key '{adapter.adapter_key}' of {other.__name__}."
        )
    ADAPTERS[adapter.adapter_key] = adapter
