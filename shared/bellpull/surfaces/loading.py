"""Importing an adapter when a run needs it, so that no surface's cold start pays for another's."""

from importlib import import_module

ADAPTER_MODULES = {
    "command": "command",
    "gitlab_assistant": "gitlab.assistant_adapter",
    "gitlab_check": "gitlab.check_adapter",
    "gitlab_note": "gitlab.note_adapter",
    "gitlab_push": "gitlab.push_adapter",
    "slack": "slack.adapter",
    "webhook": "webhook.adapter",
}


def load_adapter(key: str) -> None:
    """One that is not listed here is still found, by importing them all."""
    import_module(f"bellpull.surfaces.{ADAPTER_MODULES.get(key, 'adapters')}")
