"""Damaged requests and hellos. h11 and OpenSSL say how a server would read what the proxy passes on."""

import contextlib
import io
import random
import ssl
import subprocess
import sys
from collections import Counter
from pathlib import Path

import h11
import pytest

from bellpull.host_rules import plain_host
from bellpull.job.network.proxy_messages import ProxyError, read_proxy_request, request_body
from bellpull.job.network.tls_hello import read_tls_hello
from tests.world.jobs.certificates import self_signed
from tests.world.jobs.proxy import client_hello, in_records
from tests.world.paths import ROOT

REQUESTS = [
    b"CONNECT example.com:443 HTTP/1.1\r\nHost: example.com:443\r\n\r\n",
    b"GET http://[2001:db8::7]:8080/a?b HTTP/1.0\r\nHost: example.org\r\nConnection: keep-alive\r\n\r\n",
    b"POST http://example.com/ HTTP/1.1\r\nContent-Length: 10\r\nAccept: */*\r\n\r\n0123456789",
    b"PUT http://example.com/ HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n3;a=b\r\nabc\r\n0\r\nA: b\r\n\r\n",
]
WORDS = [
    *(bytes([byte]) for byte in b"\r\n\0\t :@#%/\\*.[]-+0\x85\xa0\xb2\xff"),
    *(b"\r\n", b"Host: example.org\r\n", b"Content-Length: 3\r\n", b"Transfer-Encoding: chunked\r\n"),
    *(b"f" * 15, b"9" * 18, b"9" * 5000, b"a." * 30_000, b"\0\0", b"\xff\xff", *REQUESTS),
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(data) + 1)
        word = chance.choice([b"", chance.randbytes(1), chance.choice(WORDS)])
        data[at : at + chance.choice([0, 1, len(word), chance.randrange(20)])] = word
    return bytes(data)


def check_request(data):
    stream = io.BufferedReader(io.BytesIO(data))
    try:
        request = read_proxy_request(stream)
        sent = request.head(False, []) + b"".join(request_body(stream, request))
    except ProxyError as error:
        assert error.reply().isascii() and error.reply().count(b"\n") == 6
        return str(error)
    assert plain_host(request.host) == request.host and 0 < request.port < 65536
    if not request.path:
        return "tunnel"
    if not request.path.isascii():  # Old clients send such a path, and h11 takes none.
        sent = sent.replace(request.path.encode("latin-1"), b"/", 1)
    server = h11.Connection(h11.SERVER)
    server.receive_data(sent)
    assert [value for name, value in server.next_event().headers if name == b"host"] == [
        request.authority.encode()
    ]
    while not isinstance(event := server.next_event(), h11.EndOfMessage):
        assert isinstance(event, h11.Data)
    assert (list(event.headers), server.trailing_data[0]) == ([], b"")
    return "sent on"


def check_hello(data, server):
    try:
        records, name = read_tls_hello(io.BufferedReader(io.BytesIO(data)))
    except ValueError as error:
        return str(error)
    assert data.startswith(records)
    if name and not plain_host(name):
        return "no host"
    seen, received = [], ssl.MemoryBIO()
    server.sni_callback = lambda _, chosen, __: seen.append(chosen) or ssl.ALERT_DESCRIPTION_ACCESS_DENIED
    received.write(records)
    with contextlib.suppress(ssl.SSLError):
        server.wrap_bio(received, ssl.MemoryBIO(), server_side=True).do_handshake()
    assert seen in ([], [name])
    return "the same name" if seen else "the server gives up"


def seeded_hellos(chance):
    """Real hellos, with the seed's bytes for their random number, session and key."""
    for name in ("example.com", None):
        for version in (ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3):
            places = zip(*(client_hello(name, version) for _ in range(8)), strict=True)
            hello = bytes(given[0] if len(set(given)) == 1 else chance.randrange(256) for given in places)
            yield from (hello, in_records(hello, 40))


def fuzz(rounds, folder):
    chance, server = random.Random(1), self_signed(Path(folder))
    outcomes = Counter(check_request(damaged(chance.choice(REQUESTS), chance)) for _ in range(rounds))
    assert min(outcomes["sent on"], outcomes["tunnel"]) > rounds / 200 and len(outcomes) > 10, outcomes
    hellos = list(seeded_hellos(chance))
    outcomes = Counter(check_hello(damaged(chance.choice(hellos), chance), server) for _ in range(rounds))
    assert outcomes["the same name"] > rounds / 200 and len(outcomes) > 5, outcomes


@pytest.mark.slow
def test_no_damage_is_read_two_ways_escapes_as_another_error_or_takes_much_memory_or_time(tmp_path):
    """In a process of its own, which the system ends if it passes either cap."""
    script = f"""
import resource
from tests.job.network.test_proxy_fuzzing import fuzz
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 100_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
fuzz(50_000, {str(tmp_path)!r})
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
