"""What the edge decides about a request from WhatsApp. It is loaded only when one arrives."""

import hmac
import re
from collections.abc import Iterator, Mapping
from typing import Any

from bellpull.surfaces import (
    Decision,
    Payload,
    json_payload,
    message_of,
    objects,
    secret_values,
    section,
    text_in,
)
from bellpull.surfaces.stops import is_stop
from bellpull.surfaces.whatsapp import RECEIPT_PREFIX, STOP_PREFIX

_RECEIPT = re.compile(rf"{RECEIPT_PREFIX}\S+ \S+ [0-9]+")
_NEED_NO_REPLY = ("reaction", "system", "edit", "revoke", "request_welcome")


def is_handshake(query: Mapping[str, str], secret: Mapping[str, Any]) -> bool:
    offered = query.get("hub.verify_token", "").encode(errors="replace")
    tokens = secret_values(secret.get("whatsapp_verify_token"))
    return query.get("hub.mode") == "subscribe" and any(
        hmac.compare_digest(offered, t.encode()) for t in tokens
    )


def is_authentic(headers: Mapping[str, str], body: bytes, secret: Mapping[str, Any], *, now: float) -> bool:
    """Return whether the body's signature is valid.

    The signature covers no time, so the events function checks the age of each message.
    """
    offered = headers.get("x-hub-signature-256", "").encode(errors="replace")
    return any(
        hmac.compare_digest(offered, b"sha256=" + hmac.digest(key.encode(), body, "sha256").hex().encode())
        for key in secret_values(secret.get("whatsapp_app_secret"))
    )


def decide(_headers: Mapping[str, str], body: bytes) -> Decision:
    """Queue each update of a batch separately, so that each has its own retries."""
    batch = [
        Decision(
            message_of(surface="whatsapp", event=event),
            bool(event.get("run_id")) or is_stop(event.get("text", "")),
        )
        for entry in objects(json_payload(body), "entry")
        for change in objects(entry, "changes")
        if change.get("field") == "messages"
        for event in _events(section(change, "value"))
    ]
    return Decision(batch=batch)


def _events(value: Payload) -> Iterator[Payload]:
    number = text_in(section(value, "metadata"), "phone_number_id")
    for status in objects(value, "statuses"):
        receipt = text_in(status, "biz_opaque_callback_data")
        if _RECEIPT.fullmatch(receipt) or (not receipt and status.get("status") == "failed"):
            person = _person(value, text_in(status, "recipient_user_id"), text_in(status, "recipient_id"))
            code = next((error.get("code") for error in objects(status, "errors")), None)
            fields = {
                "id": status.get("id"),
                "status": status.get("status"),
                "receipt": receipt,
                "code": code,
            }
            yield {"kind": "status", "number": number, "person": person, **fields}
    for message in objects(value, "messages"):
        if message.get("type") not in _NEED_NO_REPLY:
            person = _person(value, text_in(message, "from_user_id"), text_in(message, "from"))
            fields = {"id": message.get("id"), "at": message.get("timestamp"), **_content(message)}
            yield {"kind": "message", "number": number, "person": person, **fields}


def _person(value: Payload, user_id: str, phone: str) -> str:
    """Return the person's business-scoped id, or else their phone number.

    A phone number can be written to, but is never linked to an account.
    """
    contacts = [contact for contact in objects(value, "contacts") if phone and contact.get("wa_id") == phone]
    return user_id or (text_in(contacts[0], "user_id") if contacts else "") or (phone and f"+{phone}")


def _content(message: Payload) -> Payload:
    """Return a message's text and files, or the run that it stops. Speech and the like give nothing."""
    kind = text_in(message, "type")
    content, context = section(message, kind), section(message, "context")
    if (button := text_in(section(content, "button_reply"), "id")).startswith(STOP_PREFIX):
        return {"run_id": button.removeprefix(STOP_PREFIX)}
    if kind not in ("text", "image", "document"):
        return {}
    text = text_in(content, "body") or text_in(content, "caption")
    file = {"id": text_in(content, "id"), "name": text_in(content, "filename") or "picture"}
    # What is forwarded is somebody else's words, so it is neither a command nor the request.
    is_forwarded = context.get("forwarded") or context.get("frequently_forwarded")
    words = {"text": "", "quoted": text} if is_forwarded else {"text": text}
    if replied_to := text_in(context, "id"):
        words["replies_to"] = replied_to
    return words | {"files": [file] if file["id"] else []}
