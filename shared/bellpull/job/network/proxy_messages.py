"""Reads the HTTP that passes through the proxy.

A request is written anew from its parts, so that a server cannot read it otherwise than the proxy did.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import NamedTuple

from bellpull.host_rules import HostRule, parse_host_rule

MAX_HEAD_BYTES = 64 * 1024
MAX_CHUNK_LINE_BYTES = 1024
BODY_PIECE_BYTES = 64 * 1024
HOP_HEADERS = {
    *("connection", "keep-alive", "proxy-connection", "te", "upgrade"),
    *("proxy-authorization", "proxy-authenticate"),
}
FRAMING_HEADERS = {"content-length", "transfer-encoding"}
_REQUEST_LINE = re.compile(r"([A-Z-]{1,32}) ([!-~\x80-\xff]+) (HTTP/1\.[01])")
_STATUS_LINE = re.compile(r"HTTP/1\.[01] ([1-9][0-9][0-9])( [\t -~\x80-\xff]*)?")
_HEADER_LINE = re.compile(r"([!#$%&'*+.^_`|~0-9A-Za-z-]+):([\t -~\x80-\xff]*)")
_CHUNK_LINE = re.compile(rb"([0-9a-fA-F]{1,15})(;[\t -~]*)?\r\n")
_PLAIN_ADDRESS = re.compile(r"(?i:http)://([^/?]*)/?(.*)")


class ProxyError(ValueError):
    """Why the proxy does not pass a request on. The client gets the status and the sentence."""

    def __init__(self, status: int, sentence: str) -> None:
        super().__init__(sentence)
        self.status = status

    def reply(self) -> bytes:
        # When a tunnel is refused, pip and Go show the status line, and no client shows the body.
        body = f"{self}\n"
        headers = [("Content-Type", "text/plain"), ("Content-Length", str(len(body)))]
        return closing_head(f"HTTP/1.1 {self.status} {self}", headers) + body.encode()


class ProxyRequest(NamedTuple):
    method: str
    host: str
    port: int
    path: str  # Empty for CONNECT.
    version: str
    headers: list[tuple[str, str]]
    body_bytes: int | None  # None if the body comes in chunks.

    @property
    def authority(self) -> str:
        return str(HostRule(self.host, None if self.port == 80 and self.path else self.port))

    def head(self, is_for_proxy: bool, added: list[tuple[str, str]]) -> bytes:
        """Return the head to send on, whose only host is the one that was judged."""
        target = f"http://{self.authority}{self.path}" if is_for_proxy else self.path
        headers = [("Host", self.authority), *without_headers(self.headers, {"host"}), *added]
        return closing_head(f"{self.method} {target} {self.version}", headers)


class ProxiedReply(NamedTuple):
    status: int
    line: str
    headers: list[tuple[str, str]]


def without_headers(headers: list[tuple[str, str]], names: set[str]) -> list[tuple[str, str]]:
    return [(name, value) for name, value in headers if name.lower() not in names]


def written_head(line: str, headers: list[tuple[str, str]]) -> bytes:
    return "\r\n".join([line, *(f"{name}: {value}" for name, value in headers), "", ""]).encode("latin-1")


def closing_head(line: str, headers: list[tuple[str, str]]) -> bytes:
    return written_head(line, [*headers, ("Connection", "close")])


def read_proxy_request(stream: BufferedIOBase, tunnel: ProxyRequest | None = None) -> ProxyRequest:
    """Read a request's head. One that comes inside `tunnel` has only a path, and is for the tunnel's host."""
    line, headers = _read_head(stream)
    parts = _REQUEST_LINE.fullmatch(line)
    if not parts:
        raise ProxyError(400, "Bellpull's proxy takes only HTTP/1.0 and HTTP/1.1.")
    method, target, version = parts.groups()
    if method == "TRACE":  # Its reply would quote the login for a company's proxy.
        raise ProxyError(400, "Bellpull's proxy does not pass TRACE on.")
    if tunnel:
        target = f"http://{tunnel.authority}{target}" if target.startswith("/") else ""
    if method == "CONNECT":
        return ProxyRequest(method, *_host_and_port(target, None), "", version, [], 0)
    address = _PLAIN_ADDRESS.fullmatch(target)
    if not address:
        raise ProxyError(400, "Bellpull's proxy takes a whole http:// address, or CONNECT for anything else.")
    host, port = _host_and_port(address[1], 80)
    return ProxyRequest(method, host, port, f"/{address[2]}", version, headers, _body_bytes(headers, version))


def read_proxied_reply(stream: BufferedIOBase) -> ProxiedReply:
    line, headers = _read_head(stream)
    parts = _STATUS_LINE.fullmatch(line)
    if not parts:
        raise ProxyError(502, "The reply is not HTTP.")
    return ProxiedReply(int(parts[1]), line, headers)


def request_body(stream: BufferedIOBase, request: ProxyRequest) -> Iterator[bytes]:
    """Yield the request's body as it is sent on, and nothing that follows it."""
    if request.body_bytes is not None:
        yield from _body_pieces(stream.read1, request.body_bytes)
        return
    while size := _chunk_size(stream):
        yield b"%x\r\n" % size
        yield from _body_pieces(stream.read1, size)
        if stream.read(2) != b"\r\n":
            raise ProxyError(400, "A chunk is longer than its size.")
        yield b"\r\n"
    yield b"0\r\n\r\n"  # Trailers are left behind, since one could name a host.


def _read_head(stream: BufferedIOBase) -> tuple[str, list[tuple[str, str]]]:
    lines, room = [], MAX_HEAD_BYTES
    while (line := stream.readline(room)) not in (b"\r\n", b"\n"):
        if not line.endswith(b"\n"):
            raise ProxyError(400, "The head is cut off, or is longer than 64 KiB.")
        room -= len(line)
        lines.append(line[:-1].removesuffix(b"\r").decode("latin-1"))
    headers = []
    for parts in map(_HEADER_LINE.fullmatch, lines[1:]):
        if not parts:
            raise ProxyError(400, "A header is malformed.")
        headers.append((parts[1], parts[2].strip(" \t")))
    return "".join(lines[:1]), without_headers(headers, HOP_HEADERS)


def _host_and_port(authority: str, default_port: int | None) -> tuple[str, int]:
    try:
        rule = parse_host_rule(authority)
    except ValueError:
        raise ProxyError(400, "The request's host or port is malformed.") from None
    port = rule.port or default_port
    if rule.is_wildcard or not port:
        raise ProxyError(400, "The request needs one host and its port.")
    return rule.host, port


def _body_bytes(headers: list[tuple[str, str]], version: str) -> int | None:
    framing = [(name.lower(), value.lower()) for name, value in headers if name.lower() in FRAMING_HEADERS]
    if framing == [("transfer-encoding", "chunked")] and version == "HTTP/1.1":
        return None
    (name, value), *others = framing or [("content-length", "0")]
    if others or name != "content-length" or not re.fullmatch("[0-9]{1,18}", value):
        raise ProxyError(400, "A body needs one Content-Length, or else chunks.")
    return int(value)


def _chunk_size(stream: BufferedIOBase) -> int:
    parts = _CHUNK_LINE.fullmatch(stream.readline(MAX_CHUNK_LINE_BYTES))
    if not parts:
        raise ProxyError(400, "A chunk's size is malformed.")
    return int(parts[1], 16)


def _body_pieces(read: Callable[[int], bytes], size: int) -> Iterator[bytes]:
    while size:
        piece = read(min(size, BODY_PIECE_BYTES))
        if not piece:
            raise ProxyError(400, "The body is cut off.")
        size -= len(piece)
        yield piece
