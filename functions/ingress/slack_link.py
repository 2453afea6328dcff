"""The two pages through which a Slack user links a GitLab account."""

from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.services import from_environment
    from bellpull.surfaces.chat.pages import serve
    from bellpull.surfaces.slack.adapter import SlackAdapter


def handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    return serve(SlackAdapter(from_environment()), event, context)
