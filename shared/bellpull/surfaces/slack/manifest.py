"""The manifest from which a team creates its own Slack app."""

from typing import Any

FILES_SCOPE = "files:read"  # Without it the app works, and the agent gets no files.
SCOPES = (
    "app_mentions:read",
    "channels:history",  # The thread so far, and the search for a post that may have been made.
    "chat:write",
    FILES_SCOPE,
    "groups:history",
    "im:history",
    "im:write",  # The id of the direct channel, in which a second try looks for the link.
    "reactions:write",
    "users:read",  # Names, and whether a speaker in a shared channel is an outsider.
)


def manifest(gateway_url: str) -> dict[str, Any]:
    url = f"{gateway_url.rstrip('/')}/webhooks/slack"
    return {
        "display_information": {
            "name": "Bellpull",
            "description": "Ask an agent to work on your GitLab projects.",
        },
        "features": {
            "bot_user": {"display_name": "bellpull", "always_online": False},
            "app_home": {"messages_tab_enabled": True, "messages_tab_read_only_enabled": False},
        },
        "oauth_config": {"scopes": {"bot": list(SCOPES)}},
        "settings": {
            "event_subscriptions": {
                "request_url": url,
                "bot_events": ["app_mention", "message.im", "app_uninstalled", "tokens_revoked"],
            },
            "interactivity": {"is_enabled": True, "request_url": url},
            "org_deploy_enabled": True,  # Enterprise Grid needs it, and one workspace ignores it.
            "socket_mode_enabled": False,
            "token_rotation_enabled": False,
        },
    }
