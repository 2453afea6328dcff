"""Each of the app's messages carries a marker, so that a second try can find it."""

from typing import Any

from bellpull.clients.slack import Bot, Posted

# Slack drops metadata whose type has a dot, with only a warning.
EVENT_TYPE = "bellpull_post"


def metadata(run_id: str, kind: str) -> dict[str, Any]:
    return {"event_type": EVENT_TYPE, "event_payload": {"run_id": run_id, "kind": kind}}


def is_own(message: Posted, bot: Bot) -> bool:
    return message.user == bot.user_id or (message.bot_id is not None and message.bot_id == bot.bot_id)


def marker(message: Posted, bot: Bot) -> tuple[str, str] | None:
    """Return the run id and kind of a message that the app posted.

    The author is checked, since any app can write the same metadata.
    """
    if is_own(message, bot) and message.metadata and message.metadata.event_type == EVENT_TYPE:
        payload = message.metadata.event_payload
        return str(payload.get("run_id")), str(payload.get("kind"))
    return None
