import io
import ssl

import pytest

from bellpull.job.network.tls_hello import read_tls_hello
from tests.world.jobs.proxy import client_hello, in_records


def field(size_bytes, content):
    return len(content).to_bytes(size_bytes, "big") + content


def names(*hosts):
    return b"\0\0" + field(2, field(2, b"".join(b"\0" + field(2, host) for host in hosts)))


def hello(extensions, kind=b"\1", behind=b""):
    start = b"\3\3" + bytes(32) + field(1, b"") + field(2, b"\x13\1") + field(1, b"\0")
    return b"\x16\3\1" + field(2, kind + field(3, start + field(2, extensions)) + behind)


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
@pytest.mark.parametrize("name", ["example.com", ".".join(["a" * 62] * 4), None])
@pytest.mark.parametrize("size", [1, 3, 16384])
def test_a_real_hello_gives_its_name_in_records_of_any_size(version, name, size):
    records = in_records(client_hello(name, version), size)
    assert read_tls_hello(io.BytesIO(records + b"early data")) == (records, name)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (hello(names(b"example.com", b"example.org")), "exactly one server"),
        (hello(names(b"example.com") + names(b"example.org")), "exactly one server"),
        (hello(names()), "exactly one server"),
        (hello(names(b"example.com"), kind=b"\2"), "one hello"),
        (hello(names(b"example.com"), behind=b"\1"), "one hello"),
        (hello(names(b"example.com"))[:-1], "cut off"),
        (hello(names(b"example.com")[:-1]), "cut off"),
        (b"\x16\3\1" + field(2, b"\1\1\0\0") + b"\x16\3\1\xff\xff" + bytes(65535), "too long"),
        (b"\x17" + hello(names(b"example.com"))[1:], "no handshake"),
        (b"\x16\3\1\0\0" * 20_000, "too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_hello_that_servers_could_read_differently_is_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        read_tls_hello(io.BytesIO(data))


def test_a_hello_may_have_64_kib():
    def padded(size):
        return hello(b"\0\x15" + field(2, bytes(size)) + names(b"example.com"))

    room = 65536 - len(padded(0))
    assert read_tls_hello(io.BytesIO(padded(room)))[1] == "example.com"
    with pytest.raises(ValueError, match="too long"):
        read_tls_hello(io.BytesIO(padded(room + 1)))
