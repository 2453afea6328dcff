"""The two pages through which a user of Teams or WhatsApp links a GitLab account."""

from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.services import from_environment
    from bellpull.surfaces.chat.pages import serve
    from bellpull.surfaces.teams.adapter import TeamsAdapter
    from bellpull.surfaces.whatsapp.adapter import WhatsAppAdapter


def handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    adapter = TeamsAdapter if "/teams/link" in event["rawPath"] else WhatsAppAdapter
    return serve(adapter(from_environment()), event, context)
