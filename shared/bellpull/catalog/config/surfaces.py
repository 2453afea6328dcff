"""The sections on the chats and the signed webhook."""

from pydantic import Field

from bellpull.catalog.config.values import (
    DirectoryId,
    GroupPath,
    ProjectPath,
    Section,
    SlackId,
    TeamsChannelId,
    Username,
    WhatsAppUserId,
)


class SlackWorkspace(Section):
    namespace: GroupPath | None = None
    """The GitLab group to work in, for people who have not chosen their own."""
    channels: dict[SlackId, ProjectPath] = {}
    """The project that each channel is about, by channel id."""
    shared_channels: list[SlackId] = []
    """Channels shared with another organisation in which Bellpull may answer."""
    users: dict[SlackId, Username] = {}
    """GitLab user names by Slack user id, for people whom an admin links."""


class Slack(Section):
    workspaces: dict[SlackId, SlackWorkspace] = {}
    """By team id, or by enterprise id for an organisation-wide installation."""


class TeamsTenant(Section):
    namespace: GroupPath | None = None
    """The GitLab group to work in, for people who have not chosen their own. By default the project's."""
    project: ProjectPath | None = None
    """The project of personal chats, and of every channel and group chat that is not in `channels`."""
    channels: dict[TeamsChannelId, ProjectPath] = {}
    """The project that each channel or group chat is about, by its id."""
    shared_channels: list[TeamsChannelId] = []
    """Channels and group chats with people of another tenant in which Bellpull may answer."""
    users: dict[DirectoryId, Username] = {}
    """GitLab user names by Entra object id, for people whom an admin links."""


class Teams(Section):
    tenants: dict[DirectoryId, TeamsTenant] = {}
    """By tenant id. Every other tenant is ignored."""


class WhatsApp(Section):
    namespace: GroupPath | None = None
    """The GitLab group to work in, for people who have not chosen their own. By default the project's."""
    project: ProjectPath | None = None
    """The project of a request that names none."""
    users: dict[WhatsAppUserId, Username] = {}
    """GitLab user names by business-scoped user id, for people whom an admin links."""
    messages_per_stranger: int = Field(default=5, ge=0, le=1_000)
    """How many messages a day get a reply, from somebody who has had no request authorised yet."""
    messages_from_strangers: int = Field(default=30, ge=0, le=1_000)
    """The same for all such people together."""


class WebhookClient(Section):
    """A script or system that may start runs. Its secret is in Secrets Manager."""

    user: Username
    """The GitLab user whose rights its runs have."""
    flows: list[str] = ["software_development"]
    """The flows that it may start."""
    events_url: str | None = Field(
        default=None, pattern=r"^(https://[^\s/]+|http://(127\.0\.0\.1|localhost)(:\d+)?)(/\S*)?$"
    )
    """The https URL that is told when its runs start and end."""
