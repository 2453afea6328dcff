"""Importing a surface when it is needed, so that no surface's cold start pays for another's."""

from importlib import import_module

from bellpull.batches import Message
from bellpull.services import Services

ADAPTER_MODULES = {
    "command": "command",
    "dry_run": "command",
    "gitlab_assistant": "gitlab.adapters.assistant",
    "gitlab_check": "gitlab.adapters.check",
    "gitlab_new_issue": "gitlab.adapters.new_issue",
    "gitlab_note": "gitlab.adapters.note",
    "gitlab_push": "gitlab.adapters.push",
    "schedule": "schedule.adapter",
    "slack": "slack.adapter",
    "teams": "teams.adapter",
    "webhook": "webhook.adapter",
    "whatsapp": "whatsapp.adapter",
}


def load_adapter(key: str) -> None:
    """Import the adapter with this key. For a key that is not listed here, import all adapters."""
    import_module(f"bellpull.surfaces.{ADAPTER_MODULES.get(key, 'adapters')}")


def handle_event(services: Services, message: Message) -> None:
    """Pass a message from a shared queue to its surface. A message that names none is GitLab's."""
    import_module(f"bellpull.surfaces.{message.get('surface', 'gitlab')}.dispatch").handle_event(
        services, message
    )
