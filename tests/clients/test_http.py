"""What every HTTP request carries unless its client says otherwise. Nothing is sent."""

import io

import pytest
import requests

from bellpull.clients.http import TIMEOUT, send

URL = "https://service.invalid/"


@pytest.fixture
def sent(monkeypatch, tmp_path):
    """Each request and its options. Every answer is a redirect, and .netrc has a login for every host."""
    sent = []

    def answer(_adapter, request, **options):
        sent.append((request, options))
        response = requests.Response()
        response.status_code, response.raw, response.request = 302, io.BytesIO(), request
        response.url, response.headers["location"] = request.url, "/moved"
        return response

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", answer)
    (tmp_path / "netrc").write_text("default login me password secret")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    return sent


@pytest.mark.parametrize("session", [None, requests.Session()])
@pytest.mark.parametrize("token", [None, "Bearer token"])
def test_a_request_has_a_timeout_follows_no_redirect_and_takes_no_login_from_netrc(sent, session, token):
    assert send("post", URL, session=session, headers={"Authorization": token}).status_code == 302
    ((request, options),) = sent
    assert (request.method, request.url, request.headers.get("Authorization")) == ("POST", URL, token)
    assert options["timeout"] == TIMEOUT


@pytest.mark.parametrize("session", [None, requests.Session()])
def test_a_clients_own_options_come_first(sent, session):
    send("get", URL, session=session, timeout=2, auth=("a", "b"))
    ((request, options),) = sent
    assert (request.headers["Authorization"], options["timeout"]) == ("Basic YTpi", 2)


def test_a_sessions_authorities_come_before_those_of_the_environment(sent, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "public.pem")
    session = requests.Session()
    session.verify = "private.pem"
    send("get", URL, session=session)
    assert sent[0][1]["verify"] == "private.pem"
