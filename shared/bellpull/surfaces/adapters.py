"""Importing this module registers every adapter, which the callback needs to find one by its key."""

from bellpull.surfaces.command import CommandAdapter, DryRunAdapter
from bellpull.surfaces.gitlab.adapters.assistant import GitLabAssistantAdapter
from bellpull.surfaces.gitlab.adapters.check import GitLabCheckAdapter
from bellpull.surfaces.gitlab.adapters.new_issue import GitLabNewIssueAdapter
from bellpull.surfaces.gitlab.adapters.note import GitLabNoteAdapter
from bellpull.surfaces.gitlab.adapters.push import GitLabPushAdapter
from bellpull.surfaces.schedule.adapter import ScheduleAdapter
from bellpull.surfaces.slack.adapter import SlackAdapter
from bellpull.surfaces.teams.adapter import TeamsAdapter
from bellpull.surfaces.webhook.adapter import WebhookAdapter
from bellpull.surfaces.whatsapp.adapter import WhatsAppAdapter

__all__ = [
    "CommandAdapter",
    "DryRunAdapter",
    "GitLabAssistantAdapter",
    "GitLabCheckAdapter",
    "GitLabNewIssueAdapter",
    "GitLabNoteAdapter",
    "GitLabPushAdapter",
    "ScheduleAdapter",
    "SlackAdapter",
    "TeamsAdapter",
    "WebhookAdapter",
    "WhatsAppAdapter",
]
