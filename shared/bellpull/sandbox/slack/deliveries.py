"""Signing and sending requests to the app, with Slack's three retries for an event."""

import hmac
import json
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qs, urlencode

from ..loopback import post
from .model import Json

_DEADLINE_SECONDS = 3
_RETRY_DELAYS = (0, 60, 300)
_JSON = "application/json"
_FORM = "application/x-www-form-urlencoded"

Sink = Callable[[str, dict[str, str], bytes], object]


@dataclass
class Delivery:
    url: str
    headers: dict[str, str]
    body: bytes
    status: int | None = None
    error: str | None = None

    @property
    def is_event(self) -> bool:
        return self.headers["Content-Type"] == _JSON

    @property
    def retry_num(self) -> int:
        return int(self.headers.get("X-Slack-Retry-Num", 0))

    @property
    def payload(self) -> Any:
        return json.loads(self.body if self.is_event else parse_qs(self.body.decode())["payload"][0])


@dataclass(eq=False)
class _Retry:
    failed: Delivery
    reason: str
    due: float
    timer: threading.Timer | None = None


class Courier:
    def __init__(self, signing_secret: str, clock: Callable[[], float]) -> None:
        self.url: str | None = None
        self.sink: Sink | None = None
        self.log: list[Delivery] = []
        self._secret = signing_secret.encode()
        self._clock = clock
        self._retries: list[_Retry] = []
        self._in_flight = 0
        self._changed = threading.Condition()
        self._workers = ThreadPoolExecutor(32, thread_name_prefix="slack-delivery")

    def send_event(self, envelope: Json) -> None:
        if self.url or self.sink:
            self._send(_encode(envelope).encode(), {"Content-Type": _JSON})

    def send_interaction(self, payload: Json) -> Delivery:
        return self._send(urlencode({"payload": _encode(payload)}).encode(), {"Content-Type": _FORM})

    def resend(self, delivery: Delivery, retry_num: int, reason: str) -> Delivery:
        retry = {"X-Slack-Retry-Num": str(retry_num), "X-Slack-Retry-Reason": reason}
        return self._send(delivery.body, delivery.headers | retry)

    def send_due_retries(self) -> None:
        for retry in list(self._retries):
            if retry.due <= self._clock():
                self._retry(retry)

    def wait_until_idle(self, timeout: float) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._in_flight == 0, timeout):
                raise TimeoutError(f"{self._in_flight} deliveries are still in flight.")

    def forget(self) -> None:
        with self._changed:
            for retry in self._retries:
                if retry.timer:
                    retry.timer.cancel()
            self._retries.clear()
            self.log.clear()

    def close(self) -> None:
        self._workers.shutdown(cancel_futures=True)
        self.forget()

    def _send(self, body: bytes, headers: dict[str, str]) -> Delivery:
        timestamp = str(int(self._clock()))
        digest = hmac.digest(self._secret, f"v0:{timestamp}:".encode() + body, "sha256")
        signed = {"X-Slack-Request-Timestamp": timestamp, "X-Slack-Signature": f"v0={digest.hex()}"}
        delivery = Delivery(self.url or "", headers | signed, body)
        with self._changed:
            self.log.append(delivery)
            self._in_flight += 1
        if self.sink:
            self._deliver(delivery, self.sink)
        else:
            self._workers.submit(self._deliver, delivery, None)
        return delivery

    def _deliver(self, delivery: Delivery, sink: Sink | None) -> None:
        try:
            reason = _attempt(delivery, sink)
            if reason and delivery.is_event and delivery.retry_num < len(_RETRY_DELAYS):
                self._schedule(delivery, reason)
        finally:
            with self._changed:
                self._in_flight -= 1
                self._changed.notify_all()

    def _schedule(self, failed: Delivery, reason: str) -> None:
        delay = _RETRY_DELAYS[failed.retry_num]
        retry = _Retry(failed, reason, self._clock() + delay)
        with self._changed:
            self._retries.append(retry)
        if not delay:
            self._retry(retry)
        elif not self.sink:
            retry.timer = threading.Timer(delay, self._retry, [retry])
            retry.timer.daemon = True
            retry.timer.start()

    def _retry(self, retry: _Retry) -> None:
        with self._changed:
            if retry not in self._retries:
                return
            self._retries.remove(retry)
        self.resend(retry.failed, retry.failed.retry_num + 1, retry.reason)


def _encode(payload: Json) -> str:
    # Slack escapes slashes, so a receiver that verifies re-serialised JSON fails.
    return json.dumps(payload, separators=(",", ":")).replace("/", "\\/")


def _attempt(delivery: Delivery, sink: Sink | None) -> str | None:
    """Return the reason to try again, if there is one."""
    declined = False
    try:
        if sink:
            answer = sink(delivery.url, dict(delivery.headers), delivery.body)
            delivery.status = answer if isinstance(answer, int) else 200
        else:
            delivery.status, declined = _post(delivery)
    except Exception as error:  # Whatever the receiver does, the call that caused the event succeeds.
        delivery.error = repr(error)
        if isinstance(error, TimeoutError):
            return "http_timeout"
        return "connection_failed" if isinstance(error, OSError) else "unknown_error"
    return None if declined or 200 <= delivery.status < 300 else "http_error"


def _post(delivery: Delivery) -> tuple[int, bool]:
    response = post(delivery.url, delivery.headers, delivery.body, _DEADLINE_SECONDS)
    return response.status, response.getheader("x-slack-no-retry") == "1"
