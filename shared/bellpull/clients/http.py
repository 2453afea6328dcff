"""What the HTTP clients share."""

from collections.abc import Mapping

TIMEOUT = 10


def retry_after(headers: Mapping[str, str]) -> float:
    """The seconds that a `Retry-After` header asks for, up to an hour."""
    value = next((text for name, text in headers.items() if name.lower() == "retry-after"), "")
    return min(int(value), 3600) if value.isdecimal() else 0
