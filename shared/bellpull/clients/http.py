"""What the HTTP clients share."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import requests

TIMEOUT = 10


def retry_after(headers: Mapping[str, str]) -> float:
    """The seconds that a `Retry-After` header asks for, up to an hour."""
    value = next((text for name, text in headers.items() if name.lower() == "retry-after"), "")
    return min(int(value), 3600) if value.isdecimal() else 0


def https_host(url: str) -> str:
    """Empty unless the URL is plain: with a port or a user name, parsers differ on where it leads."""
    plain = re.match(r"https://([a-z0-9.-]+)(/|\Z)", url)
    return plain[1] if plain else ""


def json_object(response: "requests.Response") -> dict[str, Any]:
    """Empty if the body is anything else."""
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}
