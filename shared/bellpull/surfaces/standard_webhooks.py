"""Standard Webhooks signatures (https://www.standardwebhooks.com), from headers, bytes and time alone."""

import base64
import hmac
from collections.abc import Iterable, Mapping

TOLERANCE_SECONDS = 300
_MAX_TIMESTAMP_DIGITS = 12


def sign(secret: str, message_id: str, timestamp: int | str, body: bytes) -> str:
    """Return the value of `webhook-signature`. Raises ValueError if the secret holds no key."""
    signed = f"{message_id}.{timestamp}.".encode(errors="replace") + body
    return "v1," + base64.b64encode(hmac.digest(_key(secret), signed, "sha256")).decode()


def signed_headers(message_id: str, timestamp: int, body: bytes, secrets: Iterable[str]) -> dict[str, str]:
    """Return the headers with a signature for each secret, so that the old and the new secret both work."""
    signatures = " ".join(sign(secret, message_id, timestamp, body) for secret in secrets)
    return {"webhook-id": message_id, "webhook-timestamp": str(timestamp), "webhook-signature": signatures}


def verify(headers: Mapping[str, str], body: bytes, secrets: Iterable[str], *, now: float) -> bool:
    """Say whether the body was signed lately with one of the secrets. Header names are in lower case."""
    message_id = headers.get("webhook-id", "")
    timestamp = headers.get("webhook-timestamp", "")
    if not message_id or not _is_fresh(timestamp, now):
        return False
    # Bytes, because compare_digest raises on a string that is not ASCII.
    offered = headers.get("webhook-signature", "").encode(errors="replace").split()
    for secret in secrets:
        try:
            expected = sign(secret, message_id, timestamp, body).encode()
        except ValueError:
            continue  # One mistyped secret must not lock out the senders that use another.
        if any(hmac.compare_digest(expected, signature) for signature in offered):
            return True
    return False


def _key(secret: str) -> bytes:
    encoded = secret.removeprefix("whsec_")
    key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    if not key:
        raise ValueError("The signing secret is empty.")
    return key


def _is_fresh(timestamp: str, now: float) -> bool:
    if not (timestamp.isascii() and timestamp.isdigit() and len(timestamp) <= _MAX_TIMESTAMP_DIGITS):
        return False
    return abs(now - int(timestamp)) <= TOLERANCE_SECONDS
