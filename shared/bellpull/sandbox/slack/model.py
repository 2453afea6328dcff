"""The workspace's people, conversations and messages."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]

TEAM = "T0ACME"
APP = "A0BELLPULL"
BOT = "B0BELLPULL"
BOT_USER = "U0BELLPULL"
TOKEN_PREFIX = "sandbox-"  # noqa: S105


class ApiError(Exception):
    """A refusal, answered as `ok: false`, with HTTP 200 unless `status` says otherwise."""

    def __init__(
        self, code: str, *, status: int = 200, headers: dict[str, str] | None = None, **details: object
    ) -> None:
        super().__init__(code)
        self.code = code
        self.status = status
        self.headers = headers or {}
        self.details = details


@dataclass
class Channel:
    id: str
    ext_shared: bool = False
    pair: frozenset[str] = frozenset()
    """The members of a direct message. Every person is in every channel."""
    has_app: bool = True
    messages: dict[str, Json] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return "im" if self.pair else "channel"

    def has(self, user: str) -> bool:
        return not self.pair or user in self.pair

    def message(self, ts: object, missing: str = "message_not_found") -> Json:
        if not isinstance(ts, str) or ts not in self.messages:
            raise ApiError(missing)
        return self.messages[ts]

    def replies(self, ts: str) -> list[Json]:
        return [each for each in self.messages.values() if each.get("thread_ts") == ts != each["ts"]]


@dataclass
class SharedFile:
    about: Json
    content: bytes = b""
    channel: Channel | None = None

    def is_open_to(self, user: str) -> bool:
        return user == self.about["user"] or (self.channel is not None and self.channel.has(user))


class Workspace:
    def __init__(self, clock: Callable[[], float]) -> None:
        self.teams = dict.fromkeys((BOT_USER, "U0DEVELOPER", "U0UNLINKED"), TEAM)
        """The id of each user's own workspace."""
        self.channels = {"C0GENERAL": Channel("C0GENERAL")}
        self.bots = {BOT_USER}
        self.files: dict[str, SharedFile] = {}
        self.installed = True
        self.organisation: str | None = None
        """The Enterprise Grid organisation's id, if the app is installed for the whole organisation."""
        self._clock = clock
        self._microseconds = 0

    def next_ts(self) -> str:
        """Return a new message timestamp.

        A `ts` is an id as well as a time, so it grows even while the clock stands still.
        """
        self._microseconds = max(self._microseconds + 1, int(self._clock() * 1_000_000))
        return "{}.{:06}".format(*divmod(self._microseconds, 1_000_000))

    def channel(self, channel_id: object, user: str) -> Channel:
        channel = self.channels.get(str(channel_id))
        if channel is None or not channel.has(user):
            raise ApiError("channel_not_found")
        return channel

    def direct_message(self, user: str, other: str) -> Channel:
        pair = frozenset((user, other))
        channel_id = "D" + "".join(member[1:] for member in sorted(pair - {BOT_USER} or pair))
        channel_id += "" if BOT_USER in pair else "X"
        return self.channels.setdefault(channel_id, Channel(channel_id, pair=pair))


def name_of(identifier: str) -> str:
    return identifier[1:].removeprefix("0").lower()
