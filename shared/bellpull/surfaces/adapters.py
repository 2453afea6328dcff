"""Importing this module registers every adapter, which the callback needs to find one by its key."""

from bellpull.surfaces.command import CommandAdapter
from bellpull.surfaces.gitlab.assistant_adapter import GitLabAssistantAdapter
from bellpull.surfaces.gitlab.check_adapter import GitLabCheckAdapter
from bellpull.surfaces.gitlab.note_adapter import GitLabNoteAdapter
from bellpull.surfaces.gitlab.push_adapter import GitLabPushAdapter
from bellpull.surfaces.slack.adapter import SlackAdapter
from bellpull.surfaces.teams.adapter import TeamsAdapter
from bellpull.surfaces.webhook.adapter import WebhookAdapter
from bellpull.surfaces.whatsapp.adapter import WhatsAppAdapter

__all__ = [
    "CommandAdapter",
    "GitLabAssistantAdapter",
    "GitLabCheckAdapter",
    "GitLabNoteAdapter",
    "GitLabPushAdapter",
    "SlackAdapter",
    "TeamsAdapter",
    "WebhookAdapter",
    "WhatsAppAdapter",
]
