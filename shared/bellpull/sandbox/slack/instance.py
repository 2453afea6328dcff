"""All that one running Slack holds, and one call to it."""

import json
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .deliveries import Courier
from .faults import ApiCall, Fault, RateLimit
from .model import BOT_USER, ApiError, Channel, Json, Workspace
from .pings import Ping

_SCOPES = (
    "app_mentions:read",
    "chat:write",
    "reactions:write",
    "channels:history",
    "files:read",
    "groups:history",
    "im:history",
    "im:write",
    "users:read",
)
_SUBSCRIPTIONS = ("app_mention", "message.im", "app_uninstalled", "tokens_revoked")


class Instance:
    def __init__(self, signing_secret: str, clock: Callable[[], float]) -> None:
        self.clock = clock
        self.url = ""
        """The stand-in's address, which is set once its server exists."""
        self.lock = threading.Lock()
        self.courier = Courier(signing_secret, clock)
        self.calls: list[ApiCall] = []
        self.faults: list[Fault] = []
        self.pings: list[Ping] = []
        self.ephemerals: list[Json] = []
        self.reset()

    def reset(self) -> None:
        with self.lock:
            self.workspace = Workspace(self.clock)
            self.scopes = set(_SCOPES)
            self.subscriptions = set(_SUBSCRIPTIONS)
            self.limit = RateLimit()
            for record in (self.calls, self.faults, self.pings, self.ephemerals):
                record.clear()
            self.courier.forget()


@dataclass
class Call:
    slack: Instance
    user: str
    arguments: Json
    events: list[Json] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def by_bot(self) -> bool:
        return self.user == BOT_USER

    def need(self, scope: str) -> None:
        """Refuse the bot's call if the app lacks the scope.

        People's tokens may do anything: they stand for Slack's own clients.
        """
        if self.by_bot and scope not in self.slack.scopes:
            raise ApiError("missing_scope", needed=scope, provided=",".join(sorted(self.slack.scopes)))

    def channel(self) -> Channel:
        return self.slack.workspace.channel(self.arguments.get("channel"), self.user)

    def string(self, name: str) -> str:
        value = self.arguments.get(name)
        return "" if value is None else str(value)

    def flag(self, name: str) -> bool:
        return self.string(name).lower() in ("1", "true")

    def structure(self, name: str, malformed: str) -> Any:
        """Return a structured argument. A form carries blocks and metadata as JSON text."""
        value = self.arguments.get(name)
        try:
            return json.loads(value) if isinstance(value, str) else value
        except ValueError:
            raise ApiError(malformed) from None
