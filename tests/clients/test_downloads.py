import io

import pytest
import requests

from bellpull.clients.downloads import download
from bellpull.clients.http import TIMEOUT
from bellpull.errors import PassingFault, Refused

START, STORAGE = "https://gitlab.invalid/file", "https://storage.invalid/file?signature=1"


@pytest.fixture
def hosts(monkeypatch):
    """Nothing is sent. `redirects` says where an address leads, and `sent` what each call carried."""

    def send(_adapter, request, verify, stream, timeout, **_):
        assert stream and timeout == TIMEOUT and len(send.sent) < 10
        assert request.method == "GET"
        send.sent.append((request.url, request.headers.get("Authorization"), verify))
        if request.url in send.untrusted or (request.url in send.public and verify == "private.pem"):
            raise requests.exceptions.SSLError(request.url)
        response, target = requests.Response(), send.redirects.get(request.url)
        response.status_code, response.raw = 302 if target else 200, io.BytesIO(b"content")
        response.url, response.request = request.url, request
        response.headers.update({"location": target} if target else {})
        return response

    send.sent, send.redirects, send.public, send.untrusted = [], {START: STORAGE}, {STORAGE}, set()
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


@pytest.mark.parametrize("target", [STORAGE, "http://storage.invalid/file"])
def test_a_service_without_https_may_redirect_to_either(hosts, target):
    hosts.redirects["http://gitlab.invalid/file"] = target
    assert list(download("http://gitlab.invalid/file", "token")) == [b"content"]
    assert hosts.sent[1:] == [(target, None, True)]


def test_without_a_token_no_login_is_sent(hosts, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("default login me password secret")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    list(download(START, None))
    assert hosts.sent == [(START, None, True), (STORAGE, None, True)]


def test_a_certificate_that_no_authority_vouches_for_is_tried_once(hosts):
    hosts.untrusted.add(STORAGE)
    with pytest.raises(PassingFault, match="SSLError"):
        list(download(STORAGE, None))
    assert len(hosts.sent) == 1
