"""Servers outside the network limit, all on loopback, and a command that tries to reach them."""

import os
import shlex
import socket
import socketserver
import struct
import subprocess
import threading
from contextlib import ExitStack
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

PYTHON = "/usr/bin/python3"  # The tests' own may be where only root can run it.
PROBE = Path(__file__).with_name("outside_probe.py").read_text()


@cache
def _can_limit():
    command = f"unshare --mount --net {PYTHON} -c 'import ctypes'"
    return os.geteuid() == 0 and subprocess.run(command, shell=True, capture_output=True).returncode == 0


def require_namespaces():
    if not _can_limit():
        pytest.skip(f"This needs root with the right to make namespaces, `unshare` and {PYTHON}.")


def limit(*allow, deny=(), required=True, services=(), **scripts):
    """The `environment` of a brief."""
    network = {"allow": [*allow], "deny": [*deny], "required": required, "services": [*services]}
    usual = {"install": None, "setup": None, "setup_script": None, "seconds": 60, "notes": []}
    return usual | scripts | {"network": network}


def probe(**targets):
    """A command that prints `NAME: reached` or `NAME: failed at once` for each. See `outside_probe.py`."""
    return shlex.join([PYTHON, "-c", PROBE, *(f"{name}={target}" for name, target in targets.items())])


class _Page(BaseHTTPRequestHandler):
    """`/to/ADDRESS` redirects. As a company's proxy, it answers for any host itself."""

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.calls.append((f"{self.command} {self.path}", self.headers, body))
        self.send_response(302 if self.path.startswith("/to/") else self.server.status)
        for name, value in {"Location": self.path.removeprefix("/to/"), **self.server.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"hello")

    do_POST = do_CONNECT = do_GET

    def log_message(self, *_):
        pass


class _Greeting(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.sendall(b"hello")


class _Datagram(socketserver.DatagramRequestHandler):
    def handle(self):
        self.wfile.write(b"hello")


class _NameAnswer(socketserver.DatagramRequestHandler):
    """Every name has the address 127.0.0.1, and no other."""

    def handle(self):
        question = self.packet[12 : self.packet.index(b"\0", 12) + 5]
        self.server.calls.append(question)
        is_for_address = question[-4:-2] == b"\0\1"
        answer = struct.pack(">3HIH", 0xC00C, 1, 1, 0, 4) + socket.inet_aton("127.0.0.1")
        head = self.packet[:2] + struct.pack(">5H", 0x8180, 1, is_for_address, 0, 0)
        self.wfile.write(head + question + answer * is_for_address)


class Outside(ExitStack):
    def site(self, address="127.0.0.1", port=0):
        server = self._serve(ThreadingHTTPServer((address, port), _Page))
        server.port, server.status, server.headers = server.server_port, 200, {}
        server.url = f"http://{address}:{server.port}"
        return server

    def tcp(self, address="127.0.0.1"):
        return self._serve(socketserver.TCPServer((address, 0), _Greeting)).server_address[1]

    def udp(self):
        return self._serve(socketserver.UDPServer(("127.0.0.1", 0), _Datagram)).server_address[1]

    def names(self):
        """A name service. Its port must be 53, so it has a loopback address of its own."""
        address = socket.inet_ntoa(struct.pack(">I", 0x7F800000 + os.getpid()))
        return self._serve(socketserver.UDPServer((address, 53), _NameAnswer))

    def socket_file(self, path):
        """One that every user may use. A path that starts with `@` is an abstract socket's name."""
        self._serve(socketserver.UnixStreamServer(str(path).replace("@", "\0"), _Greeting))
        if isinstance(path, Path):
            path.chmod(0o777)
        return path

    def _serve(self, server):
        server.calls = []
        self.enter_context(server)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        self.callback(server.shutdown)
        return server
