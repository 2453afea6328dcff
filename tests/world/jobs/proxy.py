"""The job's proxy in a made-up network, where nothing is looked up and the test holds each far end."""

import contextlib
import queue
import select
import socket
import ssl
import time

from bellpull.job.loopback import listen_on_loopback
from bellpull.job.network.proxy import HostProxy
from bellpull.job.network.refused_hosts import RefusedHosts
from bellpull.job.redaction import Secrets

WAIT_SECONDS = 20
ADDRESS = "192.0.2.7"


def client_hello(name, version=ssl.TLSVersion.TLSv1_3):
    context, sent = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.MemoryBIO()
    context.check_hostname, context.maximum_version = False, version
    with contextlib.suppress(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), sent, server_hostname=name).do_handshake()
    return sent.read()


def in_records(hello, size):
    """The same hello, with `size` bytes in each record."""
    parts = [hello[start : start + size] for start in range(5, len(hello), size)]
    return b"".join(hello[:3] + len(part).to_bytes(2, "big") + part for part in parts)


def head_from(end):
    head = b""
    while not head.endswith(b"\r\n\r\n") and (byte := end.recv(1)):
        head += byte
    return head


def all_from(end):
    return b"".join(iter(lambda: end.recv(65536), b""))


def wait_until(condition):
    deadline = time.monotonic() + WAIT_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


class ProxyRig(contextlib.ExitStack):
    def __init__(self, monkeypatch):
        super().__init__()
        self.addresses, self.down = {}, set()
        self.looked_up, self.connected = [], []
        self.refused = RefusedHosts(Secrets([]))
        self._far_ends, self._is_all_down = queue.Queue(), False
        monkeypatch.setattr(socket, "getaddrinfo", self._look_up)
        monkeypatch.setattr(socket, "create_connection", self._connect)
        monkeypatch.setattr("bellpull.job.loopback.POLL_SECONDS", 0.002)

    def start(self, *allow, deny=(), **variables):
        self.proxy = HostProxy(listen_on_loopback(), allow, deny, variables, self.refused)
        # No connection may outlive the made-up network.
        self.callback(wait_until, lambda: not self.proxy.connections)
        self.serving = self.enter_context(contextlib.ExitStack())
        self.serving.enter_context(self.proxy.serving())

    def send(self, data):
        """A new client, which has sent this."""
        client = self.enter_context(socket.socket())
        client.settimeout(WAIT_SECONDS)
        client.connect(self.proxy.server_address)
        client.sendall(data)
        return client

    def ask_for_tunnel(self, authority):
        return self.send(f"CONNECT {authority} HTTP/1.1\r\nHost: {authority}\r\n\r\n".encode())

    def tunnel(self, authority):
        client = self.ask_for_tunnel(authority)
        assert head_from(client).startswith(b"HTTP/1.1 200 ")
        return client, self.far_end()

    def request(self, data):
        """A client that has sent this, and the far end that the proxy has connected it to."""
        client = self.send(data)
        wait_until(lambda: self.connected or select.select([client], [], [], 0)[0])
        assert self.connected, client.recv(1000)
        return client, self.far_end()

    def refusal(self, request_line):
        """The proxy's own reply. Every host is down meanwhile, so a wrong turn fails the test at once."""
        self._is_all_down = True
        client = self.send(f"{request_line} HTTP/1.1\r\nHost: pypi.org\r\n\r\n".encode())
        client.shutdown(socket.SHUT_WR)
        reply, self._is_all_down = all_from(client).decode(), False
        return reply

    def far_end(self):
        """The other end of the next connection that the proxy makes."""
        return self._far_ends.get(timeout=WAIT_SECONDS)

    def _look_up(self, host, port, type=0):
        self.looked_up.append(host)
        addresses = self.addresses.get(host, [ADDRESS])
        if not addresses:
            raise socket.gaierror
        kinds = [type] if type else [socket.SOCK_STREAM, socket.SOCK_DGRAM]
        return [(socket.AF_INET, kind, 0, "", (address, port)) for address in addresses for kind in kinds]

    def _connect(self, place, timeout):
        self.connected.append(place)
        if self._is_all_down or place[0] in self.down:
            raise ConnectionRefusedError
        with listen_on_loopback() as listener:
            near = socket.socket()
            near.settimeout(timeout)
            near.connect(listener.getsockname())
            far = self.enter_context(listener.accept()[0])
        far.settimeout(WAIT_SECONDS)
        self._far_ends.put(far)
        return near
