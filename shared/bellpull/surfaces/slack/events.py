"""The events that the edge queues."""

from typing import Annotated

from pydantic import Field

from bellpull.domain import RUN_ID_PATTERN, Record, run_id_for

Ts = Annotated[str, Field(pattern=r"^[0-9]+\.[0-9]+$")]


class SlackEvent(Record):
    """Something that a person did."""

    channel: str
    ts: Ts
    thread_ts: Ts | None = None
    app_id: str
    team_id: str | None = None
    enterprise_id: str | None = None
    user: str
    user_team: str | None = None
    is_shared: bool = False
    has_extras: bool = False
    text: str = ""

    @property
    def id(self) -> str:
        """Return the run id, which is the same for a retry, an edit, and both events of one message."""
        return run_id_for("slack", self.app_id, self.channel, self.ts)


class MessageEvent(SlackEvent):
    text: str
    is_addressed: bool = False
    """False if the envelope did not name the bot, so that the edge could not tell."""


class ClickEvent(SlackEvent):
    run_id: str = Field(pattern=f"^{RUN_ID_PATTERN}$")
    action_ts: str

    @property
    def id(self) -> str:
        return run_id_for("slack", self.app_id, self.channel, self.ts, self.user, self.action_ts)
