"""Sends one person's messages, one at a time and at WhatsApp's rate, and tracks the status of each.

A send that is accepted can fail much later, and the next must wait for its `delivered`. A run cannot stay
open for that, so its posts are stored here, and the chat function sends them.
"""

from collections.abc import Callable
from math import ceil
from typing import Any

from bellpull.clients.whatsapp import RETRY_CODES, UNCERTAIN_CODES, WhatsAppClient, WhatsAppRefused
from bellpull.errors import PassingFault
from bellpull.services import Services
from bellpull.store.outbox import OutboxBody, OutboxEntry, OutboxQueue
from bellpull.store.table import RETENTION
from bellpull.surfaces.whatsapp import RECEIPT_PREFIX, quotes
from bellpull.telemetry import count, log_fault, logger

STATUS_SECONDS = 120
"""How long to wait for a status: for `delivered` before the next message, and for any before a resend."""
_SPACING, _BURST = 6, 30  # WhatsApp allows a burst of 45.
_TRIES = 6
_UNREACHABLE = (131047, 131026)  # The window has closed, or the phone takes nothing. No admin can help.


def client_of(services: Services) -> WhatsAppClient:
    return WhatsAppClient(services.environment.whatsapp_api_url, services.whatsapp_secret)


class Outbox:
    def __init__(self, services: Services, person: str) -> None:
        self._services, self._person, self._rows = services, person, services.store.chat("whatsapp")

    def add(self, entry_id: str, message: dict[str, Any], *, is_ending: bool = False) -> None:
        """Queue a message. Only an ending is kept when it fails.

        `entry_id` is the run's id, a `#` and the kind of post.
        """
        self._rows.outbox_bodies.put(entry_id, OutboxBody(message=message))
        new = OutboxEntry(id=entry_id, is_ending=is_ending, at=self._services.clock())
        self._change(lambda box: box if box.find(entry_id) else box.changed(line=(*box.line, new)))
        self._wake()

    def reopen(self) -> None:
        """Queue the kept messages again. The person has written, so they can now be delivered."""

        def reopened(box: OutboxQueue) -> OutboxQueue:
            line = tuple(
                one.changed(state="waiting", due=0) if one.state == "kept" else one for one in box.line
            )
            return box.changed(line=line, wrote_at=self._services.clock())

        if self._change(reopened).next_to_send(self._services.clock()):
            self._wake()

    def settle(self, status: str, message_id: str, entry_id: str, send: int, code: int | None) -> None:
        """Update an entry with a delivery status.

        Statuses come twice, in any order, and even before the response to their send.
        """

        def settled(box: OutboxQueue) -> OutboxQueue:
            entry = box.find(entry_id) or box.sent_as(message_id)
            if entry is None or entry.state == "done":
                return box
            if status in ("delivered", "read"):
                return box.with_entry(entry.changed(state="done"))
            is_newest = entry.sends == send or entry is box.sent_as(message_id)
            if is_newest and status == "sent" and entry.state == "unsure":
                return box.with_entry(entry.changed(state="accepted", message_id=message_id))
            if is_newest and status == "failed" and entry.state in ("unsure", "accepted"):
                return box.with_entry(self._failed(entry, code, box.wrote_at))
            return box

        self._change(settled)
        if status == "sent":
            quotes.remember(self._services, self._person, message_id, entry_id)
        if entry_id and status in ("delivered", "read"):
            self._rows.outbox_bodies.remove(entry_id)  # It can hold an account link.

    def send_due(self) -> None:
        box, now = self._rows.outboxes.get(self._person), self._services.clock()
        entry = box.next_to_send(now) if box else None
        if box is None or entry is None or now < box.paid_until - _SPACING * _BURST:
            return
        sending = entry.changed(
            state="unsure", sends=entry.sends + 1, at=now, due=now + STATUS_SECONDS, message_id=""
        )
        paid_until = max(box.paid_until, now) + _SPACING
        # Whatever holds up the line from here on has its timer first, so a crash leaves nothing stuck.
        self._wake(STATUS_SECONDS)
        if (pause := paid_until - _SPACING * _BURST - now) > 0:
            self._wake(pause)
        is_spent = entry.state == "unsure" and entry.sends % _TRIES == 0
        claimed = box.with_entry(self._failed(entry, None, 0) if is_spent else sending)
        if (
            not self._rows.outboxes.replace(self._person, box, claimed.changed(paid_until=paid_until))
            or is_spent
        ):
            self._wake()
        else:
            self._send(sending)

    def _send(self, entry: OutboxEntry) -> None:
        body = self._rows.outbox_bodies.get(entry.id)
        receipt = {"biz_opaque_callback_data": f"{RECEIPT_PREFIX}{self._person} {entry.id} {entry.sends}"}
        try:
            message_id = client_of(self._services).send(self._person, body.message | receipt) if body else ""
        except WhatsAppRefused as refusal:
            self.settle("failed", "", entry.id, entry.sends, refusal.code)
        except PassingFault as fault:
            return log_fault("A WhatsApp message may have been sent", fault)
        else:
            is_awaited = body and body.message["type"] != "reaction"  # A reaction gets no `delivered`.
            self.settle("sent" if is_awaited else "delivered", message_id, entry.id, entry.sends, None)
        return self.send_due()

    def _failed(self, entry: OutboxEntry, code: int | None, wrote_at: float) -> OutboxEntry:
        logger.warning("A WhatsApp message failed", letter=entry.id, code=code)
        if code in (*RETRY_CODES, *UNCERTAIN_CODES) and entry.sends % _TRIES:
            pause = min(4 ** (entry.sends % _TRIES - 1), STATUS_SECONDS)
            self._wake(pause)
            return entry.changed(state="waiting", due=self._services.clock() + pause)
        if code not in _UNREACHABLE:
            count("WhatsAppSendsFailed")
        if not entry.is_ending:
            return entry.changed(state="done")
        return entry.changed(state="waiting" if wrote_at > entry.at else "kept", due=0)

    def _change(self, change: Callable[[OutboxQueue], OutboxQueue]) -> OutboxQueue:
        def changed(old: OutboxQueue) -> OutboxQueue:
            new, now = change(old), self._services.clock()
            # An entry that is done stays for an hour, so that a run's retry does not add it again.
            line = (one for one in new.line if now < one.at + (3_600 if one.state == "done" else RETENTION))
            return new.changed(line=tuple(line))

        return self._rows.outboxes.change(self._person, OutboxQueue(), changed)

    def _wake(self, after: float = 0) -> None:
        message = {"surface": "whatsapp", "event": {"kind": "wake", "person": self._person}}
        self._services.chat_queue.send(message, delay=ceil(after) + 1 if after else 0)
