"""The webhook that sends a project's or group's events to the edge."""

from collections.abc import Mapping
from typing import Any

from bellpull.errors import Refused

_EVENTS = ("note", "confidential_note", "issues", "confidential_issues", "merge_requests", "pipeline")
EVENT_SWITCHES = [f"{kind}_events" for kind in _EVENTS]


def hook_url(gateway_url: str) -> str:
    return f"{gateway_url}/webhooks/gitlab"


def hook_settings(gateway_url: str, edge_secret: Mapping[str, Any]) -> dict[str, Any]:
    stored = {
        "token": edge_secret.get("gitlab_webhook_token"),
        "signing_token": edge_secret.get("gitlab_signing_token"),
    }
    # While a token is being replaced the secret lists several, the newest first.
    tokens = {name: value[0] if isinstance(value, list) else value for name, value in stored.items() if value}
    if not tokens:
        raise Refused("The stack has no webhook token yet.")
    events = dict.fromkeys(EVENT_SWITCHES, True)
    return {"url": hook_url(gateway_url), "name": "Bellpull", "push_events": False} | events | tokens
