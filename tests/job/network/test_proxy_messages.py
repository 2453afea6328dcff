import io

import pytest

from bellpull.job.network.proxy_messages import (
    ProxyError,
    read_proxied_reply,
    read_proxy_request,
    request_body,
)

POST = b"POST http://example.com/ HTTP/1.1\r\n"
CHUNKED = POST + b"Transfer-Encoding: Chunked\r\n\r\n"


def sent_on(data, tunnel=None):
    stream = io.BytesIO(data)
    request = read_proxy_request(stream, tunnel)
    return request.head(False, []) + b"".join(request_body(stream, request))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("CONNECT Example.com.:443", ("example.com", 443, "", "example.com:443")),
        ("CONNECT example.com:80", ("example.com", 80, "", "example.com:80")),
        ("CONNECT [2001:db8:0::7]:22", ("2001:db8::7", 22, "", "[2001:db8::7]:22")),
        ("GET HTTP://example.com", ("example.com", 80, "/", "example.com")),
        ("GET http://example.com:80//a@b?c=/d", ("example.com", 80, "//a@b?c=/d", "example.com")),
        ("GET http://example.com:443?a", ("example.com", 443, "/?a", "example.com:443")),
    ],
)
def test_a_request_names_its_host_port_and_path(line, expected):
    request = read_proxy_request(io.BytesIO(f"{line} HTTP/1.0\n\n".encode()))
    assert (request.host, request.port, request.path, request.authority) == expected


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "cut off"),
        (POST, "cut off"),
        (b"\r\n", "only HTTP/1.0 and HTTP/1.1"),
        (b"PRI * HTTP/2.0\r\n\r\n", "only HTTP/1.0 and HTTP/1.1"),
        (b"GET http://example.com/a b HTTP/1.1\r\n\r\n", "only HTTP/1.0 and HTTP/1.1"),
        (b"GET http://example.com/\rHost:a HTTP/1.1\r\n\r\n", "only HTTP/1.0 and HTTP/1.1"),
        (b"TRACE http://example.com/ HTTP/1.1\r\n\r\n", "TRACE"),
        (b"GET / HTTP/1.1\r\nHost: example.com\r\n\r\n", "a whole http:// address"),
        (b"GET https://example.com/ HTTP/1.1\r\n\r\n", "CONNECT for anything else"),
        (b"GET http://example.com@example.org/ HTTP/1.1\r\n\r\n", "host or port is malformed"),
        (b"GET http://example.org#.example.com/ HTTP/1.1\r\n\r\n", "host or port is malformed"),
        (b"GET http://example.org\\.example.com/ HTTP/1.1\r\n\r\n", "host or port is malformed"),
        (b"CONNECT example.com:65979 HTTP/1.1\r\n\r\n", "host or port is malformed"),
        (b"CONNECT example.com HTTP/1.1\r\n\r\n", "one host and its port"),
        (b"CONNECT *.example.com:443 HTTP/1.1\r\n\r\n", "one host and its port"),
        (POST + b"Host : example.org\r\n\r\n", "header is malformed"),
        (POST + b"A: b\r\n Host: example.org\r\n\r\n", "header is malformed"),
        (POST + b"A: b\rHost: example.org\r\n\r\n", "header is malformed"),
        (POST + b"A: \0\r\n\r\n", "header is malformed"),
        (POST + b"Content-Length: 1\r\nContent-Length: 1\r\n\r\na", "one Content-Length"),
        (POST + b"Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\na", "one Content-Length"),
        (POST + b"Content-Length: +1\r\n\r\na", "one Content-Length"),
        (POST + b"Transfer-Encoding: 1\r\n\r\na", "one Content-Length"),
        (POST + b"Transfer-Encoding: gzip, chunked\r\n\r\n", "one Content-Length"),
        (CHUNKED.replace(b"1.1", b"1.0") + b"0\r\n\r\n", "one Content-Length"),
        (POST + b"Content-Length: 2\r\n\r\na", "body is cut off"),
        (CHUNKED + b"0x1\r\na\r\n0\r\n\r\n", "size is malformed"),
        (CHUNKED + b"1\na\r\n0\r\n\r\n", "size is malformed"),
        (CHUNKED + b"1;" + b"a" * 1021 + b"\r\na\r\n0\r\n\r\n", "size is malformed"),
        (CHUNKED + b"1\r\nab\r\n0\r\n\r\n", "longer than its size"),
    ],
)
def test_what_a_server_could_read_another_way_is_not_sent_on(data, cause):
    with pytest.raises(ProxyError, match=cause) as error:
        sent_on(data)
    assert error.value.status == 400


def test_a_head_may_have_64_kib():
    lines = POST + b"A: b\r\n" * 10_000
    filler = b"B: " + b"c" * (65536 - len(lines) - 7)
    assert filler in sent_on(lines + filler + b"\r\n\r\n")
    with pytest.raises(ProxyError, match="longer than 64 KiB"):
        sent_on(lines + filler + b"c\r\n\r\n")


def test_chunks_go_on_without_extensions_or_trailers():
    body = (
        b"01A;"
        + b"a" * 1018
        + b"\r\nabcdefghijklmnopqrstuvwxyz\r\n1\r\n\n\r\n0\r\nHost: example.org\r\n\r\n"
        + POST
    )
    assert sent_on(CHUNKED + body).endswith(
        b"close\r\n\r\n1a\r\nabcdefghijklmnopqrstuvwxyz\r\n1\r\n\n\r\n0\r\n\r\n"
    )


@pytest.mark.parametrize("line", [b"GET http://example.org/", b"GET 80/", b"CONNECT example.org:80"])
def test_a_request_in_a_tunnel_can_name_no_other_host(line):
    tunnel = read_proxy_request(io.BytesIO(b"CONNECT example.com:80 HTTP/1.1\r\n\r\n"))
    assert b"\r\nHost: example.com\r\n" in sent_on(b"GET / HTTP/1.1\r\n\r\n", tunnel)
    with pytest.raises(ProxyError):
        sent_on(line + b" HTTP/1.1\r\n\r\n", tunnel)


def test_a_reply_needs_no_reason():
    assert read_proxied_reply(io.BytesIO(b"HTTP/1.1 204\r\nA:X \r\n\r\n")) == (
        204,
        "HTTP/1.1 204",
        [("A", "X")],
    )
