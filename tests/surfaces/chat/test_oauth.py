"""What GitLab is asked when somebody links a chat account. Nothing is sent."""

from types import SimpleNamespace
from urllib.parse import parse_qsl

import pytest

from bellpull.clients.http import TIMEOUT
from bellpull.errors import Refused
from bellpull.surfaces.chat import oauth

GITLAB, BACK = "https://gitlab.invalid", "https://gateway.invalid/slack/link/callback"
APPLICATION = oauth.Application(GITLAB, BACK, "id", "secret")
CLIENT = {"client_id": "id", "client_secret": "secret"}
GRANT = {
    "grant_type": "authorization_code",
    "code": "code",
    "code_verifier": "verifier",
    "redirect_uri": BACK,
}
CALLS = [
    ("post", "/oauth/token", {"data": CLIENT | GRANT}),
    ("get", "/api/v4/user", {"headers": {"Authorization": "Bearer token"}}),
    ("post", "/oauth/revoke", {"data": CLIENT | {"token": "token"}}),
]


@pytest.fixture
def gitlab(monkeypatch):
    gitlab = SimpleNamespace(calls=[], statuses={})

    def request(verb, url, *, timeout, verify, allow_redirects, auth, **options):
        assert (timeout, verify, allow_redirects) == (TIMEOUT, "authority", False)
        gitlab.calls.append((verb, path := url.removeprefix(GITLAB), options))
        body = {"access_token": "token"} if path == "/oauth/token" else {"id": 7, "username": "developer"}
        return SimpleNamespace(status_code=gitlab.statuses.get(path, 200), json=lambda: body)

    monkeypatch.setattr(oauth, "new_session", lambda bundle: SimpleNamespace(request=request, verify=bundle))
    return gitlab


def test_a_sign_in_asks_only_who_it_is_and_is_bound_to_its_state_and_challenge():
    address, _, query = APPLICATION.authorize_url("state", "challenge").partition("?")
    assert address == f"{GITLAB}/oauth/authorize"
    assert dict(parse_qsl(query)) == {
        "client_id": "id",
        "redirect_uri": BACK,
        "response_type": "code",
        "scope": "read_user",
        "state": "state",
        "code_challenge": "challenge",
        "code_challenge_method": "S256",
    }


@pytest.mark.parametrize("of_revoking", [200, 403])
def test_the_token_is_used_for_one_call_and_revoked(gitlab, monkeypatch, of_revoking):
    faults = []
    monkeypatch.setattr(oauth, "log_fault", lambda *fault: faults.append(fault))
    gitlab.statuses["/oauth/revoke"] = of_revoking
    assert APPLICATION.identify("code", "verifier", "authority").username == "developer"
    assert (gitlab.calls, bool(faults)) == (CALLS, of_revoking != 200)


@pytest.mark.parametrize(("path", "calls"), [("/oauth/token", CALLS[:1]), ("/api/v4/user", CALLS)])
@pytest.mark.parametrize("status", [302, 401])
def test_any_other_answer_names_nobody_and_leaves_no_token(gitlab, path, calls, status):
    gitlab.statuses[path] = status
    with pytest.raises(Refused, match=str(status)):
        APPLICATION.identify("code", "verifier", "authority")
    assert gitlab.calls == calls
