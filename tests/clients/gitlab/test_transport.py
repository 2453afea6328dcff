"""What is sent to GitLab, and what each kind of answer becomes."""

import io

import pytest
import requests

from bellpull.clients.gitlab.transport import TokenRejected, Transport, new_session
from bellpull.errors import Refused


class Answers(requests.adapters.BaseAdapter):
    def __init__(self, answers, location):
        self.answers, self.location, self.sent = list(answers), location, []

    def send(self, request, **_):
        self.sent.append(request)
        response, (status, body) = requests.Response(), self.answers.pop(0)
        response.status_code, response.raw, response.request = status, io.BytesIO(body), request
        response.url, response.headers["Location"] = request.url, self.location
        return response


def transport(*answers, token=lambda fresh: "new" if fresh else "old", location="/moved"):
    session, adapter = new_session(), Answers(answers, location)
    session.mount("http://", adapter)
    return Transport("http://127.0.0.1/", token, session), adapter.sent


def test_values_are_the_query_of_a_read_and_the_body_of_a_write():
    gitlab, sent = transport((200, b"[]"), (201, b""))
    gitlab.call("get", "/a%2Fb", none=None, **{"ids[]": [1, 2]})
    gitlab.call("post", "/a", text="x", none=None)
    assert [(each.method, each.url, each.body) for each in sent] == [
        ("GET", "http://127.0.0.1/api/v4/a%2Fb?ids%5B%5D=1&ids%5B%5D=2", None),
        ("POST", "http://127.0.0.1/api/v4/a", b'{"text": "x"}'),
    ]


def test_a_rejected_token_is_read_afresh_once():
    gitlab, sent = transport((401, b""), (200, b"1"), (401, b""), (401, b""))
    assert gitlab.call("get", "/user") == 1
    with pytest.raises(TokenRejected):
        gitlab.call("get", "/user")
    assert [each.headers["Authorization"] for each in sent] == ["Bearer old", "Bearer new"] * 2


def test_with_no_token_a_401_is_a_refusal():
    with pytest.raises(Refused, match="signed in"):
        transport((401, b""), token=lambda _: "")[0].call("get", "/user")


@pytest.mark.parametrize("status", [301, 302])
def test_a_redirect_is_followed_for_a_read_and_refused_for_a_write(status):
    assert transport((status, b""), (200, b"1"))[0].call("get", "/a") == 1
    with pytest.raises(Refused, match="redirected a write"):
        transport((status, b""), (200, b"1"))[0].call("post", "/a")


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (b'{"message": {"a": ["b"]}}', "{'a': ['b']}"),
        (b'{"error": "bad"}', "bad"),
        (b"[1]", "[1]"),
        (b"<p>", "<p>"),
    ],
)
def test_a_refusal_quotes_gitlab(body, said):
    with pytest.raises(Refused) as refusal:
        transport((400, body))[0].call("put", "/a")
    assert (str(refusal.value), refusal.value.status) == (f"GitLab answered 400: {said}", 400)


@pytest.mark.parametrize(("location", "kept"), [("/moved", "Bearer old"), ("http://localhost/moved", None)])
def test_a_redirect_takes_no_login_from_netrc_and_no_token_to_another_host(
    monkeypatch, tmp_path, location, kept
):
    (tmp_path / "netrc").write_text("default login me password secret")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    gitlab, sent = transport((302, b""), (200, b"[]"), location=location)
    gitlab.call("get", "/a")
    assert [each.headers.get("Authorization") for each in sent] == ["Bearer old", kept]
