"""What the HTTP clients share."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import requests

TIMEOUT = 10


def send(
    method: str,
    url: str,
    *,
    session: "requests.Session | None" = None,
    timeout: float | tuple[float, float] = TIMEOUT,
    **options: Any,
) -> "requests.Response":
    """Make one HTTP request. It follows no redirect, unless `options` say so.

    `options` are those of requests. Its exceptions pass through, for each client to sort.
    """
    import requests  # The edge imports this module, and seldom sends anything.

    defaults: dict[str, Any] = {
        "allow_redirects": False,
        # Without an `auth`, requests replaces the Authorization header with what ~/.netrc has for the host.
        "auth": lambda request: request,
    }
    if session is None:
        return requests.request(method, url, timeout=timeout, **(defaults | options))
    # REQUESTS_CA_BUNDLE would take the place of authorities that only the session names.
    defaults["verify"] = session.verify
    return session.request(method, url, timeout=timeout, **(defaults | options))


def retry_after(headers: Mapping[str, str]) -> float:
    """Return the seconds that a `Retry-After` header asks for, up to an hour."""
    value = next((text for name, text in headers.items() if name.lower() == "retry-after"), "")
    return min(int(value), 3600) if value.isdecimal() else 0


def https_host(url: str) -> str:
    """Return the host of a plain HTTPS URL, or else an empty string.

    With a port or a user name, parsers differ on where a URL leads.
    """
    plain = re.match(r"https://([a-z0-9.-]+)(/|\Z)", url)
    return plain[1] if plain else ""


def json_object(response: "requests.Response") -> dict[str, Any]:
    """Return the body as a JSON object, or an empty dict if the body is anything else."""
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}
