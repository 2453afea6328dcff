"""One person's letters: sent one at a time and at WhatsApp's rate, until a status settles each.

A send that is accepted can fail much later, and the next must wait for its `delivered`. A run cannot stay
open for that, so its posts are stored here, and the chat function sends them.
"""

from collections.abc import Callable
from math import ceil
from typing import Any

from bellpull.clients.whatsapp import RETRY_CODES, UNCERTAIN_CODES, WhatsAppClient, WhatsAppRefused
from bellpull.errors import PassingFault
from bellpull.services import Services
from bellpull.store.outbox import Letter, LetterBody, Letters
from bellpull.store.table import RETENTION
from bellpull.surfaces.whatsapp import RECEIPT_PREFIX
from bellpull.telemetry import count, log_fault, logger

STATUS_SECONDS = 120
"""How long a status is waited for: `delivered` before the next letter, and any before a repeat."""
_SPACING, _BURST = 6, 30  # WhatsApp allows a burst of 45.
_TRIES = 6
_UNREACHABLE = (131047, 131026)  # The window has closed, or the phone takes nothing. No admin can help.


def client_of(services: Services) -> WhatsAppClient:
    return WhatsAppClient(services.environment.whatsapp_api_url, services.whatsapp_secret)


class Outbox:
    def __init__(self, services: Services, person: str) -> None:
        self._services, self._person, self._rows = services, person, services.store.chat("whatsapp")

    def add(self, letter_id: str, message: dict[str, Any], *, is_ending: bool = False) -> None:
        """The id is the run's, a `#` and the kind. Only an ending is kept when it fails."""
        self._rows.letter_bodies.put(letter_id, LetterBody(message=message))
        new = Letter(id=letter_id, is_ending=is_ending, at=self._services.clock())
        self._change(lambda box: box if box.find(letter_id) else box.changed(line=(*box.line, new)))
        self._wake()

    def reopen(self) -> None:
        """The person has written, so what was kept can be delivered."""

        def reopened(box: Letters) -> Letters:
            line = tuple(
                one.changed(state="waiting", due=0) if one.state == "kept" else one for one in box.line
            )
            return box.changed(line=line, wrote_at=self._services.clock())

        if self._change(reopened).next_to_send(self._services.clock()):
            self._wake()

    def settle(self, status: str, message_id: str, letter_id: str, send: int, code: int | None) -> None:
        """Statuses come twice, in any order, and even before the answer to their send."""

        def settled(box: Letters) -> Letters:
            letter = box.find(letter_id) or box.sent_as(message_id)
            if letter is None or letter.state == "done":
                return box
            if status in ("delivered", "read"):
                return box.with_letter(letter.changed(state="done"))
            is_newest = letter.sends == send or letter is box.sent_as(message_id)
            if is_newest and status == "sent" and letter.state == "unsure":
                return box.with_letter(letter.changed(state="accepted", message_id=message_id))
            if is_newest and status == "failed" and letter.state in ("unsure", "accepted"):
                return box.with_letter(self._failed(letter, code, box.wrote_at))
            return box

        self._change(settled)
        if letter_id and status in ("delivered", "read"):
            self._rows.letter_bodies.remove(letter_id)  # It can hold an account link.

    def send_due(self) -> None:
        box, now = self._rows.letters.get(self._person), self._services.clock()
        letter = box.next_to_send(now) if box else None
        if box is None or letter is None or now < box.paid_until - _SPACING * _BURST:
            return
        sending = letter.changed(
            state="unsure", sends=letter.sends + 1, at=now, due=now + STATUS_SECONDS, message_id=""
        )
        paid_until = max(box.paid_until, now) + _SPACING
        # Whatever holds up the line from here on has its timer first, so a crash leaves nothing stuck.
        self._wake(STATUS_SECONDS)
        if (pause := paid_until - _SPACING * _BURST - now) > 0:
            self._wake(pause)
        is_spent = letter.state == "unsure" and letter.sends % _TRIES == 0
        claimed = box.with_letter(self._failed(letter, None, 0) if is_spent else sending)
        if (
            not self._rows.letters.replace(self._person, box, claimed.changed(paid_until=paid_until))
            or is_spent
        ):
            self._wake()
        else:
            self._send(sending)

    def _send(self, letter: Letter) -> None:
        body = self._rows.letter_bodies.get(letter.id)
        receipt = {"biz_opaque_callback_data": f"{RECEIPT_PREFIX}{self._person} {letter.id} {letter.sends}"}
        try:
            message_id = client_of(self._services).send(self._person, body.message | receipt) if body else ""
        except WhatsAppRefused as refusal:
            self.settle("failed", "", letter.id, letter.sends, refusal.code)
        except PassingFault as fault:
            return log_fault("A WhatsApp message may have been sent", fault)
        else:
            is_awaited = body and body.message["type"] != "reaction"  # A reaction gets no `delivered`.
            self.settle("sent" if is_awaited else "delivered", message_id, letter.id, letter.sends, None)
        return self.send_due()

    def _failed(self, letter: Letter, code: int | None, wrote_at: float) -> Letter:
        logger.warning("A WhatsApp message failed", letter=letter.id, code=code)
        if code in (*RETRY_CODES, *UNCERTAIN_CODES) and letter.sends % _TRIES:
            pause = min(4 ** (letter.sends % _TRIES - 1), STATUS_SECONDS)
            self._wake(pause)
            return letter.changed(state="waiting", due=self._services.clock() + pause)
        if code not in _UNREACHABLE:
            count("WhatsAppSendsFailed")
        if not letter.is_ending:
            return letter.changed(state="done")
        return letter.changed(state="waiting" if wrote_at > letter.at else "kept", due=0)

    def _change(self, change: Callable[[Letters], Letters]) -> Letters:
        def changed(old: Letters) -> Letters:
            new, now = change(old), self._services.clock()
            # One that is done stays for an hour, so that a run's retry does not add it again.
            line = (one for one in new.line if now < one.at + (3_600 if one.state == "done" else RETENTION))
            return new.changed(line=tuple(line))

        return self._rows.letters.change(self._person, Letters(), changed)

    def _wake(self, after: float = 0) -> None:
        message = {"surface": "whatsapp", "event": {"kind": "wake", "person": self._person}}
        self._services.chat_queue.send(message, delay=ceil(after) + 1 if after else 0)
