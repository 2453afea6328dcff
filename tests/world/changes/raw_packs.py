import hashlib
import zlib


def entry(kind, size, data):
    header, rest = [kind << 4 | size & 0b1111], size >> 4
    while rest:
        header[-1] |= 0x80
        header.append(rest & 0x7F)
        rest >>= 7
    return bytes(header) + data


def sealed(body):
    return body + hashlib.sha1(body).digest()


def raw_pack(*entries, count=None):
    return sealed(
        b"PACK\0\0\0\2" + (len(entries) if count is None else count).to_bytes(4) + b"".join(entries)
    )


def blob(content, kind=3):
    return entry(kind, len(content), zlib.compress(content, 1))
