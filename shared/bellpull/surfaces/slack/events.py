"""The events that the edge queues, the request that one becomes, and where its ending goes."""

from typing import Annotated

from pydantic import Field

from bellpull.clients.slack import moment
from bellpull.domain import RUN_ID_PATTERN, Record, run_id_for
from bellpull.store.slack import ChatUser
from bellpull.trigger import CallbackContext, Request

Ts = Annotated[str, Field(pattern=r"^[0-9]+\.[0-9]+$")]


class Place(Record):
    """A message, and the thread in which it is answered."""

    channel: str
    ts: Ts
    thread_ts: Ts | None = None

    @property
    def root(self) -> str:
        return self.thread_ts or self.ts

    @property
    def position(self) -> int:
        seconds, microseconds = moment(self.ts)
        return seconds * 1_000_000 + microseconds

    @property
    def thread_key(self) -> str:
        return f"slack:{self.channel}:{self.root}"


class Act(Place):
    """Something that a person did."""

    app_id: str
    team_id: str | None = None
    enterprise_id: str | None = None
    user: str
    user_team: str | None = None
    is_shared: bool = False

    @property
    def place(self) -> Place:
        return Place(channel=self.channel, ts=self.ts, thread_ts=self.thread_ts)

    @property
    def id(self) -> str:
        """The same for a retry, for an edit, and for both events of one message."""
        return run_id_for("slack", self.app_id, self.channel, self.ts)


class MessageEvent(Act):
    text: str
    is_addressed: bool = False
    """False if the envelope did not name the bot, so that the edge could not tell."""
    has_extras: bool = False


class ClickEvent(Act):
    run_id: str = Field(pattern=f"^{RUN_ID_PATTERN}$")
    action_ts: str

    @property
    def id(self) -> str:
        return run_id_for("slack", self.app_id, self.channel, self.ts, self.user, self.action_ts)


class SlackRequest(Request):
    person: ChatUser
    place: Place
    text: str | None
    """`None` for a long text, which has a row of its own, since this one is written at every step."""
    is_shared: bool = False
    has_extras: bool = False
    """Whether the message has files or forwarded content, which are read back with the thread."""


class SlackContext(CallbackContext):
    person: ChatUser
    place: Place
    progress_ts: str | None = None
