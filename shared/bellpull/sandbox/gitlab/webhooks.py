"""Signing and sending webhooks. As in GitLab, a failed delivery is logged and never tried again."""

import base64
import hmac
import json
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from ..loopback import post
from .model import Hook, Json

VERSION = "19.3.0-pre"
_TIMEOUT_SECONDS = 10

Sink = Callable[[str, dict[str, str], bytes], object]


@dataclass
class Delivery:
    hook: Hook
    url: str
    headers: dict[str, str]
    body: bytes
    status: int | None = None
    error: str | None = None

    @property
    def event(self) -> str:
        return self.headers["X-Gitlab-Event"]

    @property
    def payload(self) -> Any:
        return json.loads(self.body)


class Webhooks:
    def __init__(self, instance_url: str, clock: Callable[[], float]) -> None:
        self.sink: Sink | None = None
        self.auto_disable = False
        self.log: list[Delivery] = []
        self._instance_url = instance_url
        self._clock = clock
        self._outbox: list[Delivery] = []
        self._in_flight = 0
        self._idle = threading.Condition()
        self._workers = ThreadPoolExecutor(16, thread_name_prefix="gitlab-webhook")

    def queue(self, hook: Hook, event: str, payload: Json) -> None:
        if hook.alert_status(self._clock()) == "executable":
            body = json.dumps(payload, separators=(",", ":"), ensure_ascii=False).encode(errors="replace")
            self._queue(hook, event, body, str(uuid.uuid4()))

    def resend(self, delivery: Delivery) -> None:
        self._queue(delivery.hook, delivery.event, delivery.body, delivery.headers["webhook-id"])

    def take_outbox(self) -> list[Delivery]:
        taken, self._outbox = self._outbox, []
        with self._idle:
            self._in_flight += len(taken)
        return taken

    def dispatch(self, deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            if self.sink:
                self._deliver(delivery, self.sink)
            else:
                self._workers.submit(self._deliver, delivery, None)

    def wait_until_idle(self, timeout: float) -> None:
        with self._idle:
            if not self._idle.wait_for(lambda: self._in_flight == 0, timeout):
                raise TimeoutError(f"{self._in_flight} webhook deliveries are still in flight.")

    def close(self) -> None:
        self._workers.shutdown(cancel_futures=True)

    def _queue(self, hook: Hook, event: str, body: bytes, key: str) -> None:
        timestamp = str(int(self._clock()))
        headers = {
            "Content-Type": "application/json",
            "User-Agent": f"GitLab/{VERSION}",
            "Idempotency-Key": key,
            "webhook-id": key,
            "webhook-timestamp": timestamp,
            "X-Gitlab-Event": event,
            "X-Gitlab-Event-UUID": str(uuid.uuid4()),
            "X-Gitlab-Webhook-UUID": str(uuid.uuid4()),
            "X-Gitlab-Instance": self._instance_url,
        }
        if hook.token:
            headers["X-Gitlab-Token"] = hook.token
        if hook.signing_token:
            secret = base64.b64decode(hook.signing_token.removeprefix("whsec_"))
            digest = hmac.digest(secret, f"{key}.{timestamp}.".encode() + body, "sha256")
            headers["webhook-signature"] = f"v1,{base64.b64encode(digest).decode()}"
        delivery = Delivery(hook, hook.settings["url"], headers, body)
        self.log.append(delivery)
        self._outbox.append(delivery)

    def _deliver(self, delivery: Delivery, sink: Sink | None) -> None:
        try:
            answer = sink(delivery.url, dict(delivery.headers), delivery.body) if sink else _post(delivery)
            delivery.status = answer if isinstance(answer, int) else 200
        except Exception as error:  # Whatever the receiver does, the call that caused the event succeeds.
            delivery.error = repr(error)
        finally:
            with self._idle:
                self._count(delivery)
                self._in_flight -= 1
                self._idle.notify_all()

    def _count(self, delivery: Delivery) -> None:
        hook = delivery.hook
        if delivery.status is not None and delivery.status < 400:
            hook.failures, hook.disabled_until = 0, 0
        elif self.auto_disable:
            hook.failures += 1
            if hook.failures >= 4:
                hook.disabled_until = self._clock() + min(60 * 2 ** (hook.failures - 4), 86400)


def _post(delivery: Delivery) -> int:
    return post(delivery.url, delivery.headers, delivery.body, _TIMEOUT_SECONDS).status
