"""How the stand-ins send their events: to this machine, and nowhere else."""

import http.client
import ipaddress
from collections.abc import Mapping
from urllib.parse import urlsplit


def is_loopback(url: str) -> bool:
    try:
        parts = urlsplit(url)
        host = parts.hostname or ""
        is_local = host == "localhost" or ipaddress.ip_address(host).is_loopback
        return is_local and parts.scheme == "http" and parts.port != 0
    except ValueError:
        return False


def post(url: str, headers: Mapping[str, str], body: bytes, timeout: float) -> http.client.HTTPResponse:
    """Post to a loopback address, and return the response.

    The response has been read, so only its status and headers are left.
    """
    if not is_loopback(url):
        raise ValueError("The stand-in sends to loopback addresses only.")
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.hostname or "", parts.port, timeout=timeout)
    try:
        connection.request(
            "POST", (parts.path or "/") + (f"?{parts.query}" if parts.query else ""), body, headers
        )
        response = connection.getresponse()
        response.read()
        return response
    finally:
        connection.close()
