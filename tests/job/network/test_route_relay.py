import http.client
import socket
from contextlib import closing

import pytest

from bellpull.job.loopback import listen_on_loopback
from bellpull.job.network import route_relay
from bellpull.job.network.route_relay import RouteRelay
from tests.world.jobs.outside import Outside


@pytest.fixture
def site():
    with Outside() as outside:
        yield outside.site()


def call(address, line, body=None, headers=None, routes="READ_API_ROUTES"):
    relay = RouteRelay(listen_on_loopback(), address, getattr(route_relay, routes), proxies={})
    with relay.serving(), closing(http.client.HTTPConnection(*relay.server_address, timeout=5)) as connection:
        connection.request(*line.split(), body, headers or {})
        reply = connection.getresponse()
        return reply.status, reply.headers, reply.read()


@pytest.mark.parametrize(
    "line", ["GET /read/labels", "GET /read/job_log?id=7", "POST /check", "POST /check-actions"]
)
def test_the_read_apis_routes_are_passed_on_below_the_run(site, line):
    status, _, content = call(f"{site.url}/runs/own", line)
    assert (status, content, site.calls[0][0]) == (200, b"hello", line.replace(" /", " /runs/own/"))


@pytest.mark.parametrize(
    "line",
    [
        *("POST /finish", "GET /job.py", "POST /read/issue", "GET /check", "POST /check/more", "GET /"),
        *(
            "GET /read/../../other/read/issue",
            "GET /read/%2e%2e",
            "GET /read/issue/more",
            "GET @127.0.0.1/read/a",
        ),
    ],
)
def test_no_other_route_is(site, line):
    assert (call(f"{site.url}/runs/own", line)[0], site.calls) == (404, [])


def test_a_roles_address_leads_to_itself_alone(site):
    lines = ("GET /", "GET /metadata", "GET /?more", "POST /")
    assert [call(f"{site.url}/role", line, routes="ONLY_THE_ADDRESS")[0] for line in lines] == [
        200,
        404,
        404,
        404,
    ]
    assert [each[0] for each in site.calls] == ["GET /role"]


def test_the_token_and_the_body_are_passed_on_and_a_header_that_could_choose_a_site_is_not(site):
    call(
        site.url, "POST /check", b"{}", {"Authorization": "Bearer read", "Host": "other.test", "X-More": "a"}
    )
    ((_, headers, body),) = site.calls
    assert (headers["Authorization"], headers["X-More"], body) == ("Bearer read", None, b"{}")
    assert f"http://{headers['Host']}" == site.url


def test_a_refusal_comes_back_with_its_pause(site):
    site.status, site.headers = 429, {"Retry-After": "7"}
    status, headers, content = call(site.url, "GET /read/labels")
    assert (status, headers["Retry-After"], content) == (429, "7", b"hello")


def test_no_redirect_is_followed(site):
    site.status = 302
    assert (call(site.url, "GET /read/labels")[0], len(site.calls)) == (302, 1)


@pytest.mark.parametrize(("length", "status"), [("4", 200), ("5", 413), ("-1", 413)])
def test_a_body_has_a_largest_size(site, monkeypatch, length, status):
    monkeypatch.setattr(route_relay, "ROUTED_REQUEST_BYTES", 4)
    assert (
        call(site.url, "POST /check", b"four" if status == 200 else None, {"Content-Length": length})[0]
        == status
    )


def test_a_server_that_is_down_gives_502():
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        assert call(f"http://127.0.0.1:{taken.getsockname()[1]}", "GET /read/labels")[0] == 502
