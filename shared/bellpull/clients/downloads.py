"""Reading a file from a service that may send the reader on to its storage."""

from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urljoin, urlsplit

import requests

from bellpull.clients.http import send
from bellpull.errors import PassingFault, Refused

_MAX_REDIRECTS = 3
_CHUNK_BYTES = 16_384


def download(
    url: str, token: str | None, *, verify: str | bool = True, may_be_html: bool = True
) -> Iterator[bytes]:
    """Download a file in chunks, and send the token with the first request only.

    `verify` is a file of certificate authorities, as for requests.
    """
    try:
        with _opened(url, token, verify) as response:
            if response.status_code != 200:
                raise Refused(f"The download was answered with status {response.status_code}.")
            if not may_be_html and response.headers.get("content-type", "").startswith("text/html"):
                raise Refused("A sign-in page came in place of the file.")
            yield from response.iter_content(_CHUNK_BYTES)
    except requests.RequestException as error:
        # The error quotes the address, which can hold a signature.
        raise PassingFault(f"The download broke off ({type(error).__name__}).") from None


@contextmanager
def _opened(url: str, token: str | None, verify: str | bool) -> Iterator[requests.Response]:
    schemes = {"https", urlsplit(url).scheme}
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    for _ in range(_MAX_REDIRECTS + 1):
        with _get(url, headers, verify) as response:
            if not response.is_redirect:
                yield response
                return
        url, headers = urljoin(url, response.headers["location"]), {}
        if urlsplit(url).scheme not in schemes:
            raise Refused("The download was redirected to an address without HTTPS.")
    raise Refused("The download was redirected too often.")


def _get(url: str, headers: dict[str, str], verify: str | bool) -> requests.Response:
    try:
        return send("get", url, headers=headers, verify=verify, stream=True)
    except requests.exceptions.SSLError:
        if headers or verify is True:
            raise
        # A service with a private authority may keep its files with a public provider.
        return _get(url, headers, True)
