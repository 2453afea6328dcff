import io

import pytest
import requests

from bellpull.clients.downloads import download
from bellpull.errors import PassingFault, Refused

START, STORAGE = "https://gitlab.invalid/file", "https://storage.invalid/file?signature=1"


@pytest.fixture
def hosts(monkeypatch):
    """Nothing is sent. `redirects` says where an address leads, and `sent` what each call carried."""

    def send(_adapter, request, verify, **_):
        send.sent.append((request.url, request.headers.get("Authorization"), verify))
        if request.url in send.public and verify == "private.pem":
            raise requests.exceptions.SSLError(request.url)
        response, target = requests.Response(), send.redirects.get(request.url)
        response.status_code, response.raw = 302 if target else 200, io.BytesIO(b"content")
        response.url, response.request = request.url, request
        response.headers.update({"location": target} if target else {})
        return response

    send.sent, send.redirects, send.public = [], {START: STORAGE}, {STORAGE}
    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", send)
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    return send


def test_storage_gets_no_token_and_may_have_a_public_authority(hosts):
    assert list(download(START, "token", verify="private.pem")) == [b"content"]
    assert hosts.sent == [
        (START, "Bearer token", "private.pem"),
        (STORAGE, None, "private.pem"),
        (STORAGE, None, True),
    ]


def test_the_token_goes_only_to_a_host_of_the_private_authority(hosts):
    hosts.public.add(START)
    with pytest.raises(PassingFault, match=r"^The download broke off \(SSLError\).$"):
        list(download(START, "token", verify="private.pem"))
    assert len(hosts.sent) == 1


@pytest.mark.parametrize(
    ("target", "cause", "calls"),
    [("http://storage.invalid/file", "without HTTPS", 1), (START, "too often", 4)],
)
def test_a_redirect_to_plain_http_or_in_a_circle_is_refused(hosts, target, cause, calls):
    hosts.redirects[START] = target
    with pytest.raises(Refused, match=cause):
        list(download(START, "token"))
    assert [token for _, token, _ in hosts.sent] == ["Bearer token"] + [None] * (calls - 1)
