"""Reads the server's name from the hello with which a TLS client begins (RFC 8446, section 4.1.2)."""

from __future__ import annotations

from io import BufferedIOBase, BytesIO

MAX_HELLO_BYTES = 64 * 1024
# Not only a handshake's, since a server may skip another kind of record that comes before the hello.
TLS_RECORD_TYPES = (b"\x14", b"\x15", b"\x16", b"\x17", b"\x18")
TLS_ACCESS_DENIED = b"\x15\x03\x03\x00\x02\x02\x31"


def read_tls_hello(stream: BufferedIOBase) -> tuple[bytes, str | None]:
    """Return the bytes that were read, and the server's name if they hold one. Raise ValueError if unsure."""
    records, message = bytearray(), bytearray()
    while len(message) < 4 + int.from_bytes(message[1:4], "big"):  # A hello may come in several records.
        start = _hello_bytes(stream, 3)
        fragment = _hello_field(stream, 2)
        records += start + len(fragment).to_bytes(2, "big") + fragment
        message += fragment
        if start[0] != 0x16 or len(records) > MAX_HELLO_BYTES:
            raise ValueError("The records are no handshake, or are too long.")
    handshake = BytesIO(message)
    kind, hello = handshake.read(1), BytesIO(_hello_field(handshake, 3))
    if kind != b"\x01" or handshake.read():
        raise ValueError("The handshake does not begin with one hello.")
    return bytes(records), _hello_server_name(hello)


def _hello_server_name(hello: BytesIO) -> str | None:
    _hello_bytes(hello, 34)  # The version and the random number.
    for size_bytes in (1, 2, 1):  # The session, the ciphers and the kinds of compression.
        _hello_field(hello, size_bytes)
    extensions, lists = BytesIO(_hello_field(hello, 2)), []
    while kind := extensions.read(2):
        content = _hello_field(extensions, 2)
        if kind == b"\0\0":
            lists.append(content)
    if not lists:
        return None
    name = lists[0][5:]
    # Servers could differ in which of two names they take.
    if lists != [(len(name) + 3).to_bytes(2, "big") + b"\0" + len(name).to_bytes(2, "big") + name]:
        raise ValueError("The hello does not name exactly one server.")
    return name.decode("latin-1")


def _hello_field(stream: BufferedIOBase, size_bytes: int) -> bytes:
    return _hello_bytes(stream, int.from_bytes(_hello_bytes(stream, size_bytes), "big"))


def _hello_bytes(stream: BufferedIOBase, size: int) -> bytes:
    data = stream.read(size)
    if len(data) != size:
        raise ValueError("The hello is cut off.")
    return data
