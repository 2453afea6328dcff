import base64
import re
import socket
import threading
import types

import pytest

from bellpull.job.network import proxy
from bellpull.job.network.tls_hello import TLS_ACCESS_DENIED
from tests.world.jobs.proxy import (
    ADDRESS,
    ProxyRig,
    all_from,
    client_hello,
    head_from,
    in_records,
    wait_until,
)

GET = b"GET http://pypi.org/simple/ HTTP/1.1\r\nHost: pypi.org\r\n\r\n"
OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
CLOSING_OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\nConnection: close\r\n\r\nok"
COMPANY = "http://ci:p%40ssword@proxy.example.com:3128"
LOGIN = b"Proxy-Authorization: Basic " + base64.b64encode(b"ci:p@ssword")


@pytest.fixture
def rig(monkeypatch):
    with ProxyRig(monkeypatch) as rig:
        yield rig


@pytest.fixture
def clock(monkeypatch):
    clock = types.SimpleNamespace(now=0, readings=0)

    def monotonic():
        clock.readings += 1
        return clock.now

    def advance(seconds):
        clock.now += seconds
        readings = clock.readings
        wait_until(lambda: clock.readings > readings + 5)

    clock.advance = advance
    monkeypatch.setattr(proxy, "time", types.SimpleNamespace(monotonic=monotonic))
    return clock


def passes(source, sink, data=b"some bytes"):
    source.sendall(data)
    received = b""
    while len(received) < len(data) and (piece := sink.recv(65536)):
        received += piece
    return received == data


def answer(server, reply=OK):
    server.sendall(reply)
    server.shutdown(socket.SHUT_WR)


# Which hosts


@pytest.mark.parametrize(
    ("request_line", "entry"),
    [
        ("CONNECT notpypi.org:443", "notpypi.org"),
        ("CONNECT notpypi.org:80", "notpypi.org"),
        ("CONNECT pypi.org:22", "pypi.org:22"),
        ("CONNECT [2001:DB8::7]:22", "[2001:db8::7]:22"),
        (f"CONNECT {ADDRESS}:443", ADDRESS),
        ("GET http://NotPyPI.org./pypi.org", "notpypi.org"),
        ("GET http://pypi.org:8080/", "pypi.org:8080"),
    ],
)
def test_an_unlisted_host_is_refused_by_name_and_never_looked_up(rig, request_line, entry):
    rig.start("pypi.org")
    reply = rig.refusal(request_line)
    sentence = (
        f"Bellpull's network limit does not allow {entry}. An admin can add it to environment.network.allow."
    )
    assert reply == (
        f"HTTP/1.1 403 {sentence}\r\nContent-Type: text/plain\r\nContent-Length: {len(sentence) + 1}\r\n"
        f"Connection: close\r\n\r\n{sentence}\n"
    )
    assert (rig.looked_up, rig.connected) == ([], [])
    assert rig.refused.record() == {"hosts": [entry], "has_more": False}


def test_a_refusal_reaches_a_client_that_sends_its_whole_body_first(rig):
    rig.start()
    client = rig.send(
        b"POST http://example.com/ HTTP/1.1\r\nContent-Length: 20000000\r\n\r\n" + bytes(20_000_000)
    )
    assert all_from(client).startswith(b"HTTP/1.1 403 ")


def test_deny_wins(rig):
    rig.start("*.example.com", "paste.example.com:8443", deny=["paste.example.com"])
    denial = re.compile(r"^HTTP/1.1 403 .* paste.example.com(:8443)?. It is on the list of denied hosts.\r")
    for port in (443, 8443):
        assert denial.search(rig.refusal(f"CONNECT paste.example.com:{port}"))
    assert rig.looked_up == []
    assert passes(*rig.tunnel("git.example.com:443"))


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "127.255.255.255", "0.0.0.0", "169.254.169.254", "169.254.170.2"),
        *("::1", "::", "fe80::1", "febf::1", "fd00:ec2::254", "fd00:ec2::23"),
        *("::ffff:127.0.0.1", "::ffff:169.254.169.254", "::ffff:0.0.0.0"),
    ],
)
def test_a_wildcard_never_leads_to_the_runner_or_its_metadata(rig, address):
    rig.start("*.example.com", "a.example.com:22", "b.example.com")
    rig.addresses = {"a.example.com": [address], "mixed.example.com": [address, ADDRESS]}
    assert rig.refusal("CONNECT a.example.com:443").startswith(
        "HTTP/1.1 403 Bellpull's network limit does not allow a.example.com. It has a local address, "
        "which no wildcard allows. An admin can add it by its full name.\r\n"
    )
    rig.tunnel("mixed.example.com:443")
    assert rig.connected == [(ADDRESS, 443)]
    assert rig.refused.record()["hosts"] == ["a.example.com"]


@pytest.mark.parametrize(
    ("rule", "address"),
    [
        *(("*.example.com", each) for each in ("10.0.0.7", "128.0.0.0", "169.255.0.0", "fd00:ec3::254")),
        ("a.example.com", "127.0.0.1"),
    ],
)
def test_the_address_that_was_checked_is_the_one_connected_to(rig, rule, address):
    rig.start(rule, "*.example.com", "pypi.org")
    rig.addresses["a.example.com"] = [address]
    rig.tunnel("A.Example.com.:443")
    assert (rig.looked_up, rig.connected) == (["a.example.com"], [(address, 443)])
    assert rig.refused.record() is None


def test_each_address_of_a_host_is_tried_in_turn(rig):
    rig.start("pypi.org")
    rig.addresses["pypi.org"], rig.down = ["2001:db8::7", "192.0.2.1", "192.0.2.2"], {"2001:db8::7"}
    assert passes(*rig.tunnel("pypi.org:443"))
    assert rig.connected == [("2001:db8::7", 443), ("192.0.2.1", 443)]


@pytest.mark.parametrize(
    ("addresses", "cause"),
    [([], "its name was not found"), ([ADDRESS, "192.0.2.1"], "ConnectionRefusedError")],
)
def test_an_allowed_host_that_is_down_is_no_refusal(rig, addresses, cause):
    rig.start("pypi.org")
    rig.addresses["pypi.org"], rig.down = addresses, set(addresses)
    line = f"HTTP/1.1 502 pypi.org:443 is allowed, but it could not be reached: {cause}.\r\n"
    assert all_from(rig.ask_for_tunnel("pypi.org:443")).decode().startswith(line)
    assert rig.connected == [(address, 443) for address in addresses]
    assert rig.refused.record() is None


# Plain HTTP


def test_a_request_goes_on_with_the_judged_host_and_nothing_behind_it(rig):
    rig.start("pypi.org")
    client, server = rig.request(
        b"POST http://PyPI.org?q=1 HTTP/1.1\r\nHost: example.com\r\nhOST: example.com\r\nContent-Length: 4\r\n"
        b"Connection: keep-alive\r\nUpgrade: h2c\r\nProxy-Authorization: Basic e30=\r\nAccept: */*\r\n\r\n"
        b"bodyGET / HTTP/1.1\r\nHost: example.com\r\n\r\n"
    )
    answer(server, b"HTTP/1.1 200 OK\r\nConnection: keep-alive\r\nContent-Length: 2\r\n\r\nok")
    assert all_from(client) == CLOSING_OK
    client.sendall(GET)
    client.close()
    assert all_from(server) == (
        b"POST /?q=1 HTTP/1.1\r\nHost: pypi.org\r\nContent-Length: 4\r\nAccept: */*\r\n"
        b"Connection: close\r\n\r\nbody"
    )
    assert rig.connected == [(ADDRESS, 80)]


def test_a_client_may_wait_to_be_asked_for_its_body(rig):
    rig.start("pypi.org:8080")
    client, server = rig.request(
        b"PUT http://pypi.org:8080/ HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 10\r\n\r\n"
    )
    assert b"Host: pypi.org:8080\r\nExpect: 100-continue\r\n" in head_from(server)
    assert passes(server, client, b"HTTP/1.1 100 Continue\r\n\r\n")
    assert passes(client, server)
    answer(server)
    assert all_from(client) == CLOSING_OK


def test_a_malformed_chunk_ends_the_connection(rig):
    rig.start("pypi.org")
    client = rig.send(b"POST http://pypi.org/ HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na" + GET)
    assert all_from(rig.far_end()).endswith(b"\r\n\r\n1\r\na")
    assert b" 200 " not in all_from(client)


@pytest.mark.parametrize("reply", [b"", b"SSH-2.0-server\r\n\r\n"])
def test_a_host_that_does_not_answer_in_http_is_a_bad_gateway(rig, reply):
    rig.start("pypi.org")
    client, server = rig.request(GET)
    answer(server, reply)
    assert all_from(client).startswith(b"HTTP/1.1 502 pypi.org is allowed, but no reply in HTTP came back.")


@pytest.mark.parametrize("status", [b"404 Not Found", b"407 Odd"])
def test_a_host_s_own_error_is_passed_on_whole(rig, status):
    rig.start("pypi.org")
    client, server = rig.request(GET)
    answer(server, OK.replace(b"200 OK", status))
    assert all_from(client) == CLOSING_OK.replace(b"200 OK", status)


def test_a_request_in_a_tunnel_to_port_80_is_held_to_the_tunnel_s_host(rig):
    rig.start("pypi.org")
    client = rig.ask_for_tunnel("pypi.org:80")
    assert head_from(client).startswith(b"HTTP/1.1 200 ")
    client.sendall(
        b"GET /a HTTP/1.1\r\nHost: example.com\r\n\r\nGET /b HTTP/1.1\r\nHost: example.com\r\n\r\n"
    )
    server = rig.far_end()
    answer(server)
    assert all_from(client) == CLOSING_OK
    client.close()
    assert all_from(server) == b"GET /a HTTP/1.1\r\nHost: pypi.org\r\nConnection: close\r\n\r\n"


# Tunnels


@pytest.mark.parametrize(
    ("host", "name"),
    [
        ("pypi.org", "pypi.org"),
        ("pypi.org", "PyPI.org."),
        ("pypi.org", "files.pythonhosted.org"),
        (ADDRESS, None),
        ("registry", None),
    ],
)
def test_a_hello_for_an_allowed_name_passes_unchanged(rig, host, name):
    rig.start(host, "*.pythonhosted.org")
    client, server = rig.tunnel(f"{host}:443")
    assert passes(client, server, in_records(client_hello(name), 100) + b"early data")
    assert passes(server, client) and passes(client, server)


@pytest.mark.parametrize(
    ("host", "hello", "noted"),
    [
        ("pypi.org", client_hello("example.com"), ["example.com"]),
        ("pypi.org", in_records(client_hello("example.com"), 1), ["example.com"]),
        ("pypi.org", client_hello("denied.pythonhosted.org"), ["denied.pythonhosted.org"]),
        (ADDRESS, client_hello("example.com"), ["example.com"]),
        ("pypi.org", client_hello(None), None),
        ("pypi.org", client_hello("a b.pythonhosted.org"), None),
        ("pypi.org", b"\x15\x03\x03\x00\x02\x01\x5a" + client_hello("example.com"), None),
    ],
    ids=["unlisted", "in pieces", "denied", "at an address", "no name", "malformed", "after a warning"],
)
def test_a_hello_for_any_other_name_reaches_no_server(rig, host, hello, noted):
    rig.start(host, "*.pythonhosted.org", deny=["denied.pythonhosted.org"])
    client, server = rig.tunnel(f"{host}:443")
    assert passes(server, client)  # That the server has spoken changes nothing.
    client.sendall(hello)
    assert server.recv(1) == b""
    assert client.recv(100) == TLS_ACCESS_DENIED
    assert rig.refused.record() == (noted and {"hosts": noted, "has_more": False})


def test_the_server_may_speak_first_and_go_on_after_the_client_has_finished(rig):
    rig.start("git.example.com:22")
    client, server = rig.tunnel("git.example.com:22")
    assert passes(server, client, b"SSH-2.0-server\r\n")
    answer(client, b"SSH-2.0-client\r\n")
    assert all_from(server) == b"SSH-2.0-client\r\n"
    answer(server, b"the rest")
    assert all_from(client) == b"the rest"


# A company's own proxy


def test_a_tunnel_goes_through_the_company_s_proxy_with_its_login(rig):
    rig.start("pypi.org", HTTPS_PROXY=COMPANY)
    client = rig.ask_for_tunnel("pypi.org:443")
    company = rig.far_end()
    assert head_from(company) == b"CONNECT pypi.org:443 HTTP/1.1\r\nHost: pypi.org:443\r\n%s\r\n\r\n" % LOGIN
    company.sendall(b"HTTP/1.0 200 Welcome, ci\r\nVia: company\r\n\r\nfirst words")
    assert (head_from(client), client.recv(100)) == (proxy.TUNNEL_IS_OPEN, b"first words")
    assert passes(client, company, client_hello("pypi.org"))
    assert rig.refusal("CONNECT example.com:443").startswith("HTTP/1.1 403 ")
    assert (rig.looked_up, rig.connected) == ([], [("proxy.example.com", 3128)])


@pytest.mark.parametrize(
    ("address", "port", "login", "status"),
    [(COMPANY, 3128, LOGIN + b"\r\n", b"399 Fine"), ("proxy.example.com", 80, b"", b"404 Not Found")],
)
def test_a_plain_request_goes_through_the_company_s_proxy(rig, address, port, login, status):
    rig.start("pypi.org", http_proxy=address)
    client, company = rig.request(GET)
    assert head_from(company) == GET[:-2] + login + b"Connection: close\r\n\r\n"
    answer(company, OK.replace(b"200 OK", status))
    assert all_from(client) == CLOSING_OK.replace(b"200 OK", status)
    assert rig.connected == [("proxy.example.com", port)]


@pytest.mark.parametrize(
    ("sent", "status", "expected"),
    [
        (
            b"CONNECT pypi.org:443 HTTP/1.1\r\n\r\n",
            300,
            b"502 pypi.org:443 is allowed, but the job's own proxy",
        ),
        (GET, 407, b"502 pypi.org is allowed, but the job's own proxy answered 407."),
        (GET, 400, b"400 No\r\nServer: company\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"),
    ],
)
def test_an_error_page_that_quotes_the_login_does_not_reach_the_agent(rig, sent, status, expected):
    rig.start("pypi.org", ALL_PROXY=COMPANY)
    client, company = rig.request(sent)
    page = head_from(company)
    assert LOGIN in page
    answer(
        company,
        b"HTTP/1.1 %d No\r\nServer: company\r\nContent-Length: %d\r\n\r\n%s" % (status, len(page), page),
    )
    reply = all_from(client)
    assert reply.startswith(b"HTTP/1.1 " + expected) and LOGIN not in reply
    assert rig.refused.record() is None


@pytest.mark.parametrize(
    ("host", "addresses", "is_refused"),
    [
        ("a.example.com", [ADDRESS, "127.0.0.1"], True),
        ("a.example.com", [ADDRESS], False),
        ("a.example.com", [], False),
        ("named.example.com", ["127.0.0.1"], False),
    ],
)
def test_a_wildcard_does_not_lead_to_the_runner_through_a_proxy_on_it(rig, host, addresses, is_refused):
    rig.start("*.example.com", "named.example.com", HTTPS_PROXY="http://localhost:3128")
    rig.addresses[host] = addresses
    assert ("local address" in rig.refusal(f"CONNECT {host}:443")) == is_refused
    assert rig.connected == ([] if is_refused else [("localhost", 3128)])


def test_no_name_is_looked_up_for_a_proxy_that_is_elsewhere(rig):
    rig.start("*.example.com", HTTPS_PROXY=COMPANY)
    rig.refusal("CONNECT a.example.com:443")
    assert (rig.looked_up, rig.connected) == ([], [("proxy.example.com", 3128)])


def test_no_proxy_leads_past_the_company_s_proxy_but_allows_nothing(rig):
    rig.start("git.example.com", HTTPS_PROXY=COMPANY, NO_PROXY=".example.com")
    rig.tunnel("git.example.com:443")
    assert rig.refusal("CONNECT wiki.example.com:443").startswith("HTTP/1.1 403 ")
    assert rig.connected == [(ADDRESS, 443)]


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (COMPANY, b"own proxy could not be reached"),
        (COMPANY.replace("http", "socks5"), b"not an http:// address"),
    ],
)
def test_a_company_s_proxy_that_cannot_be_used_is_not_bypassed(rig, address, cause):
    rig.start("pypi.org", HTTPS_PROXY=address)
    rig.down = {"proxy.example.com"}
    reply = all_from(rig.ask_for_tunnel("pypi.org:443"))
    assert reply.startswith(b"HTTP/1.1 502 ") and cause in reply and b"ssword" not in reply
    assert rig.looked_up == []


# Threads and time


def test_a_burst_waits_its_turn(rig, monkeypatch, clock):
    monkeypatch.setattr(proxy, "MAX_PROXIED_CONNECTIONS", 3)
    monkeypatch.setattr(proxy, "POLL_SECONDS", 0.002)
    rig.start("pypi.org")
    threads = threading.active_count()
    clients = [rig.send(GET.replace(b"/simple/", b"/%d" % number)) for number in range(30)]
    wait_until(lambda: len(rig.connected) >= 3)
    clock.advance(0)
    assert len(rig.connected) == 3 and threading.active_count() <= threads + 6
    for _ in clients:
        server = rig.far_end()
        with clients[int(head_from(server).split()[1][1:])] as client:
            answer(server)
            assert all_from(client) == CLOSING_OK
    wait_until(lambda: threading.active_count() <= threads)


def test_a_client_that_never_finishes_its_request_is_let_go(rig, clock):
    rig.start("pypi.org")
    client = rig.send(b"GET http://pypi.org/ HTTP/1.1\r\n")
    wait_until(lambda: rig.proxy.connections)
    clock.advance(30)
    client.sendall(b"Accept: */*\r\n")
    assert rig.proxy.connections
    clock.advance(1)
    wait_until(lambda: not rig.proxy.connections)


@pytest.mark.parametrize("direction", ["download", "upload", "plain upload"])
def test_a_slow_transfer_goes_on_until_it_has_been_quiet_for_half_an_hour(rig, clock, direction):
    rig.start("pypi.org")
    if direction == "plain upload":
        client, server = rig.request(GET[:-2] + b"Content-Length: 99\r\n\r\n")
        head_from(server)
    else:
        client, server = rig.tunnel("pypi.org:443")
    (connection,) = rig.proxy.connections
    assert [each.gettimeout() for each in connection.sockets] == [None, None]
    for _ in range(3):
        clock.advance(1800)
        assert passes(*((server, client) if direction == "download" else (client, server)))
        wait_until(lambda: connection.deadline == clock.now + 1800)
    # The proxy notes a piece after it has passed it on, which may be after the clock has moved.
    wait_until(lambda: clock.advance(1801) or not rig.proxy.connections)
    assert all_from(server) == b""


@pytest.mark.parametrize("reply", [OK, b"Not HTTP"])
def test_a_client_that_stays_after_the_reply_is_let_go(rig, clock, reply):
    rig.start("pypi.org")
    client, server = rig.request(GET)
    answer(server, reply)
    all_from(client)
    (connection,) = rig.proxy.connections
    wait_until(lambda: connection.deadline == 30)
    clock.advance(31)
    wait_until(lambda: not rig.proxy.connections)


def test_no_tunnel_outlasts_the_proxy(rig):
    rig.start("pypi.org")
    client, server = rig.tunnel("pypi.org:443")
    rig.serving.close()
    assert (all_from(client), all_from(server)) == (b"", b"")
