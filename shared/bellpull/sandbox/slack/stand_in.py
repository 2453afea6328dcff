"""The Slack stand-in as the sandbox and the tests use it, with controls that a real Slack lacks."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Self

from ..loopback import is_loopback
from ..server import BackgroundServer
from . import events
from .app import build_app
from .deliveries import Delivery, Sink
from .faults import ApiCall, Fault, RateLimit
from .instance import Instance
from .model import BOT_USER, TEAM, TOKEN_PREFIX, Channel, Json
from .pings import Ping


class SlackStandIn:
    """Serves a seeded workspace while it is entered. The Web API is at `<url>/api/<method>`."""

    bot_token = TOKEN_PREFIX + BOT_USER

    def __init__(self, *, signing_secret: str, clock: Callable[[], float] = time.time) -> None:
        self._slack = Instance(signing_secret, clock)
        self._courier = self._slack.courier
        self._server = BackgroundServer(build_app(self._slack))
        self.url = self._slack.url = self._server.url
        self.calls: list[ApiCall] = self._slack.calls
        self.deliveries: list[Delivery] = self._courier.log
        self.pings: list[Ping] = self._slack.pings
        """Every notification that the bot's posts and updates would cause."""
        self.ephemerals: list[Json] = self._slack.ephemerals
        """The ephemeral messages that somebody saw."""

    def __enter__(self) -> Self:
        self._server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._server.stop()
        self._courier.close()

    def reset(self) -> None:
        """Go back to the seeded state. Only `webhook_sink` and `request_url` are kept."""
        self._slack.reset()

    @property
    def request_url(self) -> str | None:
        """Where events and button clicks are sent."""
        return self._courier.url

    @request_url.setter
    def request_url(self, url: str | None) -> None:
        if url is not None and not is_loopback(url):
            raise ValueError("The stand-in sends to loopback addresses only.")
        self._courier.url = url

    @property
    def webhook_sink(self) -> Sink | None:
        """A function that takes each delivery in place of HTTP, and may return a status.

        It is called before the call that caused the delivery is answered.
        """
        return self._courier.sink

    @webhook_sink.setter
    def webhook_sink(self, sink: Sink | None) -> None:
        self._courier.sink = sink

    @property
    def scopes(self) -> set[str]:
        return self._slack.scopes

    @scopes.setter
    def scopes(self, scopes: Iterable[str]) -> None:
        self._slack.scopes = set(scopes)

    @property
    def subscriptions(self) -> set[str]:
        return self._slack.subscriptions

    @subscriptions.setter
    def subscriptions(self, subscriptions: Iterable[str]) -> None:
        self._slack.subscriptions = set(subscriptions)

    def fail(
        self,
        method: str,
        *,
        error: str | None = None,
        status: int = 200,
        times: int | None = 1,
        after_effect: bool = False,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        """Refuse the bot's next calls to `method`. With `after_effect`, do the work first.

        The file host counts as the method `download`.
        """
        self._slack.faults.append(Fault(method, error, status, times, after_effect, headers or {}))

    def clear_faults(self) -> None:
        self._slack.faults.clear()

    def set_rate_limit(self, per_minute: int | None) -> None:
        """Limit the bot's calls to each method."""
        self._slack.limit = RateLimit(per_minute)

    def wait_for_deliveries(self, timeout: float = 30) -> None:
        self._courier.wait_until_idle(timeout)

    def redeliver(self, delivery: Delivery, retry_num: int = 1) -> Delivery:
        return self._courier.resend(delivery, retry_num, "http_timeout")

    def send_due_retries(self) -> None:
        """Send the retries that are due.

        With a sink, the second and third retry wait for this call, made once the clock has moved on.
        """
        self._courier.send_due_retries()

    def click(self, user_id: str, channel: str, message_ts: str, action_id: str) -> Delivery:
        with self._slack.lock:
            place = self._slack.workspace.channels[channel]
            payload = events.block_actions(self._slack, user_id, place, place.messages[message_ts], action_id)
        return self._courier.send_interaction(payload)

    def uninstall(self) -> None:
        with self._slack.lock:
            self._slack.workspace.installed = False
        for envelope in events.removal(self._slack):
            self._courier.send_event(envelope)

    def add_user(self, user_id: str, team: str = TEAM) -> None:
        """Add a user, whose token is `sandbox-<user id>`."""
        self._slack.workspace.teams[user_id] = team

    def add_bot(self, user_id: str) -> None:
        """Add the bot of another app, which has every scope."""
        self.add_user(user_id)
        self._slack.workspace.bots.add(user_id)

    def add_channel(self, channel_id: str, *, ext_shared: bool = False, has_app: bool = True) -> None:
        self._slack.workspace.channels[channel_id] = Channel(channel_id, ext_shared, has_app=has_app)

    def invite_app(self, channel_id: str) -> None:
        self._slack.workspace.channels[channel_id].has_app = True

    def install_for_organisation(self, enterprise_id: str) -> None:
        self._slack.workspace.organisation = enterprise_id
