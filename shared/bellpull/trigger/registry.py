"""Adapters by key. Subclassing `Adapter` with an `adapter_key` is what registers one."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bellpull.trigger.adapter import Adapter

ADAPTERS: "dict[str, type[Adapter[Any, Any]]]" = {}


def register(adapter: "type[Adapter[Any, Any]]") -> None:
    if other := ADAPTERS.get(adapter.adapter_key):
        raise TypeError(
            f"{adapter.__name__} repeats the adapter key '{adapter.adapter_key}' of {other.__name__}."
        )
    ADAPTERS[adapter.adapter_key] = adapter
